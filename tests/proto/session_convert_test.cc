#include "proto/session_convert.h"

#include <gtest/gtest.h>

#include "sensors/rig.h"

namespace pilotage {
namespace {

TEST(Wire, TracksTakeAboutNineBytesEach) {
  Frame frame;
  for (int i = 0; i < 300; ++i) {
    frame.tracks.push_back(
        {(int64_t{1} << 40) + 3 * (i % 150), i / 150, {i + 0.25, 479 - i}});
  }
  std::swap(frame.tracks[5], frame.tracks[9]);
  v1::Frame message;
  ToProto(frame, {}, &message);
  EXPECT_LT(message.ByteSizeLong(), 9.2 * 300);
  const Frame back = *FromProtoWithoutImages(message);
  ASSERT_EQ(back.tracks.size(), 300);
  for (int i = 0; i < 300; ++i) {
    EXPECT_EQ(back.tracks[i].track_id, frame.tracks[i].track_id);
    EXPECT_EQ(back.tracks[i].camera, frame.tracks[i].camera);
    EXPECT_EQ(back.tracks[i].pixel, frame.tracks[i].pixel);
  }
}

TEST(Wire, AnEstimateArrivesWithEveryField) {
  const auto pose = [](double x) {
    return UncertainPose{{Eigen::Quaterniond(0.5, 0.5, -0.5, 0.5), {x, 2, 3}},
                         PoseCovariance(x, 0.1)};
  };
  const Estimate sent{
      1,
      2,
      TrackingStatus::kCoasting,
      "why",
      Motion{pose(1), pose(2).pose, Eigen::Vector3d::Random(),
             Eigen::Matrix3d::Random(), Eigen::Vector3d::Random(),
             Eigen::Vector3d::Random(), Matrix6d::Random(), 0.03},
      Placement{pose(3), pose(4), Matrix6d::Random()},
      150,
      20,
      {{"code", "message"}},
      ProtectionLevel{0.2, 0.3},
      std::make_shared<Rig>(
          Rig{{{{640, 480, Projection::kPinhole, 400, 400}}}})};
  v1::Estimate message;
  ToProto(sent, &message);
  EXPECT_EQ(message.status(), v1::TRACKING_STATUS_COASTING);
  EXPECT_EQ(message.placement().cross_covariance(1),
            sent.placement->cross_covariance(0, 1));
  // A field that either direction forgot would be missing here.
  v1::Estimate again;
  ToProto(*FromProto(message), &again);
  EXPECT_EQ(again.SerializeAsString(), message.SerializeAsString());
  for (const google::protobuf::Message* part :
       std::initializer_list<const google::protobuf::Message*>{
           &again, &again.motion(), &again.placement()}) {
    std::vector<const google::protobuf::FieldDescriptor*> set;
    part->GetReflection()->ListFields(*part, &set);
    EXPECT_EQ(set.size(), part->GetDescriptor()->field_count());
  }
}

}  // namespace
}  // namespace pilotage
