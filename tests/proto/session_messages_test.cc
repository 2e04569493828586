#include "proto/session_messages.h"

#include <gtest/gtest.h>

#include "evaluation/simulation/rigs.h"
#include "pilotage/v1/fleet.pb.h"
#include "proto/fleet_convert.h"
#include "proto/map_convert.h"

namespace pilotage {
namespace {

TEST(SessionMessages, OnlyAMalformedHelloOrBatchFailsARequest) {
  v1::SessionRequest request;
  request.mutable_hint();
  request.mutable_frame()->set_time_ns(7);
  request.mutable_frame()->add_tracks()->add_id_steps(1);
  const SessionInput input = FromProto(request).value();
  EXPECT_FALSE(input.hint.value().ok());
  EXPECT_FALSE(input.frame.value().without_images.ok());
  EXPECT_EQ(input.frame->time_ns, 7);
  request.mutable_imu()->add_time_ns(1);
  EXPECT_FALSE(FromProto(request).ok());
  request.clear_imu();
  request.mutable_hello();
  EXPECT_FALSE(FromProto(request).ok());
}

TEST(SessionMessages, ACheckpointComesBackInAHello) {
  v1::SessionResponse response;
  ToProto(SessionOutput{.checkpoint =
                            SessionCheckpoint{
                                {2, 30, 40, {0.5, -1}}, {"hall", 3}, 99}},
          &response);
  v1::SessionRequest request;
  ToProto(ForwardRig(), request.mutable_hello()->mutable_rig());
  *request.mutable_hello()->mutable_resume() = response.checkpoint();
  const auto [localizer, map, checksum] =
      FromProto(request)->hello->resume.value();
  EXPECT_TRUE(localizer.version == 2 && localizer.frame_time_ns == 30 &&
              localizer.imu_time_ns == 40 && checksum == 99);
  EXPECT_EQ(localizer.values, (std::vector{0.5, -1.0}));
  EXPECT_EQ(map, (MapRef{"hall", 3}));
}

TEST(FleetMessages, AMalformedPoseTakesItsProtectionLevelWithIt) {
  v1::RobotState message;
  ToProto(RobotState{.robot = "tug",
                     .map_from_imu = UncertainPose{},
                     .protection = ProtectionLevel{0.3, 0.1}},
          &message);
  EXPECT_EQ(FromProto(message).protection.value().vertical_m, 0.1);
  message.mutable_map_from_imu()->clear_covariance();
  const RobotState robot = FromProto(message);
  EXPECT_TRUE(robot.robot == "tug" && !robot.map_from_imu && !robot.protection);
}

TEST(MapMessages, KeepASourcesRigWithoutItsMask) {
  Rig rig = ForwardRig();
  rig.cameras[0].readout_s = 0.02;
  rig.cameras[0].mask = std::make_shared<Image>(Image{2, 1, {0, 255}});
  rig.imu_intrinsics.gyro(0, 1) = 0.01;
  v1::MapDescription message;
  ToProto(MapDescription{.sources = {"old", "new"}, .rigs = {{1, rig}}},
          &message);
  const Rig kept = FromProto(message).value().rigs.at(1);
  EXPECT_EQ(kept.cameras[0].readout_s, 0.02);
  EXPECT_EQ(kept.imu_intrinsics.gyro, rig.imu_intrinsics.gyro);
  EXPECT_EQ(kept.cameras[0].mask, nullptr);
  message.mutable_sources()->RemoveLast();
  EXPECT_FALSE(FromProto(message).ok());
}

}  // namespace
}  // namespace pilotage
