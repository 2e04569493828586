// What is fixed in the image, masked, or sent twice.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <memory>
#include <string>
#include <vector>

#include "tests/vision/flight.h"
#include "vision/alignment.h"
#include "vision/extraction.h"
#include "vision/front_end.h"

namespace pilotage {
namespace {

// The image with its rows from `top` down taken from a view that never changes.
std::vector<Image> WithBody(const Image& image, int top, unsigned seed) {
  static const Image body =
      ViewOf(ForwardRig().cameras[0], BodyInAisle({0, 0, 0}, {0, 0, 1.2}, 0.6))
          .Render();
  const Image noise =
      NoiseImage(image.width, image.height - top, 128, 1.5, seed);
  Image covered = image;
  const size_t first = static_cast<size_t>(top) * image.width;
  for (size_t i = 0; i < noise.pixels.size(); ++i) {
    covered.pixels[first + i] =
        std::clamp(body.pixels[first + i] + noise.pixels[i] - 128, 0, 255);
  }
  return {covered};
}

int64_t CountBelow(const std::vector<TrackPoint>& points, int row) {
  return std::count_if(points.begin(), points.end(),
                       [&](auto& point) { return point.pixel.y() > row; });
}

int64_t CountBelow(const Features& features, int row) {
  return std::count_if(features.keypoints.begin(), features.keypoints.end(),
                       [&](auto& point) { return point.y > row; });
}

TEST(FixedInImage, IsLeftOutOfTracksAndFeaturesAndNamedOnce) {
  const Flight& flight = StereoFlight();
  for (const int top : {380, 160}) {  // The second outnumbers the world.
    for (const bool predict : {true, false}) {
      FrontEnd front_end(flight.rig, {.predict_with_gyro = predict});
      std::vector<std::string> codes;
      for (int i = 0; i < 25; ++i) {
        const auto& points = front_end.Track(
            WithBody(flight.images[i][0], top, i), flight.Turn(i));
        for (const Warning& fault : front_end.Faults())
          codes.push_back(fault.code);
        if (i == 0) {
          ASSERT_GT(CountBelow(points, top + 8), 15);
        } else if (i % 6 == 3) {
          const Features features = front_end.Describe(SearchEffort::kThorough);
          EXPECT_LE(CountBelow(points, top + 8), 2) << top << " " << i;
          EXPECT_LE(CountBelow(features, top + 20), 5) << top << " " << i;
          EXPECT_GT(points.size(), 50);
          EXPECT_GT(features.keypoints.size(), 300);
        }
      }
      EXPECT_THAT(codes, testing::ElementsAre("fixed_in_image")) << top;
    }
  }
}

TEST(FixedInImage, IsKeptOutOfQueriesBeforeAnyTurn) {
  const RigCamera camera = ForwardRig().cameras[0];
  const Renderer renderer(camera.model);
  FrontEnd front_end(MonoRig(camera.model), {});
  for (int i = 0; i < 5; ++i) {
    const Pose body = BodyInAisle({0.1 * i, 0.05 * i, 0});
    front_end.Track(
        WithBody(renderer.Render(TestSite(), body * camera.imu_from_cam, {}, i),
                 380, i),
        kNoTurn);
  }
  const Features features = front_end.Describe(SearchEffort::kThorough);
  EXPECT_LE(CountBelow(features, 400), 10);
  EXPECT_GT(features.keypoints.size(), 500);
}

TEST(FixedInImage, IsNotSeenInAFlightOrThroughAGyroscopesBias) {
  const Flight& flight = StereoFlight();
  FrontEnd flying(flight.rig, {}), parked(flight.rig, {});
  const Eigen::Quaterniond bias = ExpRotation({0.005, -0.005, 0.005});
  for (int i = 0; i < 25; ++i) {
    flying.Track(flight.images[i], flight.Turn(i), false);
    EXPECT_TRUE(flying.Faults().empty());
    const auto& points =
        parked.Track(WithBody(flight.images[0][0], 0, i), bias);
    EXPECT_TRUE(parked.Faults().empty());
    EXPECT_LT(points.at(100).track_id, 150);
  }
}

TEST(Mask, HoldsForTracksStereoAndFeatures) {
  const Flight& flight = StereoFlight();
  const auto black_from = [](int top) {
    Image mask = NoiseImage(752, 480, 255, 0);
    std::fill(mask.pixels.begin() + top * 752, mask.pixels.end(), 0);
    return std::make_shared<const Image>(mask);
  };
  Rig rig = flight.rig;
  rig.cameras[0].mask = black_from(300);
  rig.cameras[1].mask = black_from(200);
  FrontEnd front_end(rig, {});
  for (int i = 0; i < 10; ++i) {
    const auto& points = front_end.Track(flight.images[i], flight.Turn(i));
    ASSERT_GT(points.size(), 150);
    for (const TrackPoint& point : points) {
      EXPECT_LT(point.pixel.y(), point.camera == 0 ? 296 : 196);
    }
  }
  const std::vector<Image>& images = flight.images[0];
  const Features extracted = ExtractUnmaskedFeatures(images[0], rig.cameras[0]);
  EXPECT_EQ(extracted.keypoints.size(), kKeyframeFeatures);
  EXPECT_EQ(CountBelow(extracted, 296), 0);
  EXPECT_EQ(CountBelow(front_end.Describe(SearchEffort::kThorough), 296), 0);
  for (const auto& pixel :
       MatchStereo(rig, images[0], images[1], extracted.keypoints)) {
    EXPECT_LT(pixel.value_or(Eigen::Vector2d::Zero()).y(), 196);
  }
}

TEST(RepeatedImage, CountsAsAMissingOne) {
  const Flight& flight = StereoFlight();
  FrontEnd repeating(flight.rig, {}), missing(flight.rig, {});
  for (int i = 0; i < 12; ++i) {
    const bool stale = i % 4 >= 2;
    const auto& points = repeating.Track(
        flight.images[stale ? i / 4 * 4 + 1 : i], flight.Turn(i));
    const auto& expected = missing.Track(
        stale ? std::vector<Image>() : flight.images[i], flight.Turn(i));
    EXPECT_EQ(repeating.repeated(), stale);
    EXPECT_EQ(repeating.Faults().size(), stale);
    ASSERT_EQ(points.size(), expected.size());
    for (size_t k = 0; k < points.size(); ++k)
      ASSERT_EQ(points[k].pixel, expected[k].pixel);
  }
  const Image half_stale[] = {flight.images[12][0], flight.images[9][1]};
  EXPECT_EQ(repeating.Track(half_stale, flight.Turn(12)).back().camera, 0);
  EXPECT_THAT(repeating.Faults().at(0).message, testing::HasSubstr("cam1"));
}

TEST(RepeatedImage, IsTrueOfAStillSceneUntilTheCameraTurns) {
  const Flight& flight = StereoFlight();
  FrontEnd front_end(flight.rig, {});
  const Eigen::Quaterniond bias = ExpRotation({0.004, 0, 0});
  for (int i = 0; i < 30; ++i) {
    EXPECT_GT(front_end.Track(flight.images[0], bias, false).size(), 130);
  }
  for (int i = 0; i < 6; ++i) {
    front_end.Track(flight.images[0], bias * ExpRotation({0, 0, 0.01}), false);
  }
  EXPECT_TRUE(front_end.repeated());
}

}  // namespace
}  // namespace pilotage
