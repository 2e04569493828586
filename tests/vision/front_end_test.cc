#include "vision/front_end.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <map>
#include <tuple>
#include <vector>

#include "tests/vision/allocations.h"
#include "tests/vision/flight.h"
#include "vision/descriptor.h"

namespace pilotage {
namespace {

// Against the true point behind each track's first pixel.
struct TrackErrors {
  std::vector<double>
      lead;  // Of those that last, as a share of their parallax.
  std::vector<double> last_px;  // In the last frame, of tracks from the first.
  std::vector<double> stereo_px;  // In every frame, against the first camera.
};

double Lead(const TestView& first, const TestView& view,
            const Eigen::Vector3d& point, const Eigen::Vector2d& pixel) {
  const Eigen::Vector3d before =
      (point - first.site_from_cam.translation).normalized();
  const Eigen::Vector3d after =
      (point - view.site_from_cam.translation).normalized();
  const Eigen::Vector3d seen =
      view.site_from_cam.rotation * view.camera.Unproject(pixel).value();
  return (seen - after).dot(after - before) / (after - before).squaredNorm();
}

TrackErrors Fly(const Flight& flight,
                const std::function<Eigen::Quaterniond(int)>& turn = nullptr) {
  FrontEnd front_end(flight.rig, {});
  std::map<int64_t, Eigen::Vector3d> at_first, now;
  TrackErrors errors;
  for (int i = 0; i < std::ssize(flight.images); ++i) {
    errors.last_px.clear();
    errors.lead.clear();
    for (const TrackPoint& point :
         front_end.Track(flight.images[i], turn ? turn(i) : flight.Turn(i))) {
      const TestView view =
          ViewOf(flight.rig.cameras[point.camera], flight.bodies[i]);
      if (point.camera == 1) {
        errors.stereo_px.push_back(
            view.ErrorPx(now.at(point.track_id), point.pixel));
        continue;
      }
      now[point.track_id] = view.PointAt(point.pixel);
      if (i == 0) at_first = now;
      if (at_first.contains(point.track_id)) {
        const TestView first = ViewOf(flight.rig.cameras[0], flight.bodies[0]);
        errors.lead.push_back(
            Lead(first, view, at_first[point.track_id], point.pixel));
        errors.last_px.push_back(
            view.ErrorPx(at_first[point.track_id], point.pixel));
      }
    }
  }
  return errors;
}

void ExpectLittleDrift(const TrackErrors& errors, size_t min_survivors) {
  ASSERT_GE(errors.last_px.size(), min_survivors);
  EXPECT_LT(Quantile(errors.last_px, 0.5), 0.3);
  EXPECT_LT(Quantile(errors.last_px, 0.9), 1.0);
}

TEST(FrontEnd, FollowsPointsWithoutDrift) {
  ExpectLittleDrift(Fly(StereoFlight()), 50);
}

// A lag in proportion to the parallax would pass for a wrong scale or lens.
TEST(FrontEnd, NeitherLagsNorLeads) {
  const TrackErrors errors = Fly(StereoFlight());
  EXPECT_NEAR(Quantile(errors.lead, 0.5), 0, 0.002);
}

TEST(FrontEnd, MatchesStereoToAFractionOfAPixel) {
  const TrackErrors errors = Fly(StereoFlight());
  ASSERT_GT(errors.stereo_px.size(), 25 * 110);
  EXPECT_LT(Quantile(errors.stereo_px, 0.5), 0.15);
  EXPECT_LT(Quantile(errors.stereo_px, 0.98), 1.0);
}

TEST(FrontEnd, BearsAMissingBiasedOrWrongGyroscope) {
  const Flight& flight = StereoFlight();
  const Eigen::Quaterniond bias = ExpRotation({0.003, -0.003, 0.003});
  const Eigen::Quaterniond broken(NAN, 0, 0, 0);
  ExpectLittleDrift(Fly(flight, [](int) { return kNoTurn; }), 50);
  ExpectLittleDrift(Fly(flight, [&](int i) { return flight.Turn(i) * bias; }),
                    50);
  ExpectLittleDrift(
      Fly(flight, [&](int i) { return flight.Turn(i).conjugate(); }), 40);
  ExpectLittleDrift(
      Fly(flight, [&](int i) { return i == 5 ? broken : flight.Turn(i); }), 50);
}

TEST(FrontEnd, BearsDarknessAndJumpsOfExposure) {
  const Flight flight(MonoRig(ForwardRig().cameras[0].model), 12, [](int i) {
    return Lighting{.exposure = i % 4 < 2 ? 0.25 : 0.7};
  });
  ExpectLittleDrift(Fly(flight), 70);
}

TEST(FrontEnd, TracksThroughAFisheyeBeyond180Degrees) {
  ExpectLittleDrift(Fly(Flight(MonoRig(TestFisheye()), 12)), 80);
}

TEST(FrontEnd, TracksSmallAndLargeImages) {
  ExpectLittleDrift(
      Fly(Flight(MonoRig(ForwardRig(188, 120).cameras[0].model), 6)), 30);
  ExpectLittleDrift(
      Fly(Flight(MonoRig(ForwardRig(1504, 960).cameras[0].model), 4)), 80);
}

TEST(FrontEnd, SurvivesAnySize) {
  for (const int width : {1, 7, 16, 33, 900}) {
    for (const int height : {1, 15, 40}) {
      Rig rig = ForwardRig();
      const Camera camera = {
          .width = width, .height = height, .fx = 300, .fy = 300};
      rig.cameras[0].model = rig.cameras[1].model = camera;
      FrontEnd front_end(rig, {});
      const std::vector<Image> images(2, NoiseImage(width, height, 120, 50));
      for (int i = 0; i < 3; ++i) {
        for (const TrackPoint& point : front_end.Track(images, kNoTurn)) {
          EXPECT_TRUE(camera.Contains(point.pixel));
        }
        EXPECT_TRUE(
            ValidateFeatures(front_end.Describe(SearchEffort::kThorough)).ok());
      }
    }
  }
}

TEST(FrontEnd, BlankImagesEndAllTracksAndStartNone) {
  const Flight& flight = StereoFlight();
  for (const auto& [mean, sigma] :
       {std::pair(0, 0), {255, 0}, {6, 2}, {128, 3}}) {
    FrontEnd front_end(flight.rig, {});
    const int64_t last_id =
        front_end.Track(flight.images[0], kNoTurn, false).back().track_id;
    for (unsigned seed = 0; seed < 3; ++seed) {
      const Image blank[] = {NoiseImage(752, 480, mean, sigma, seed)};
      EXPECT_EQ(front_end.Track(blank, kNoTurn).size(), 0) << mean;
    }
    const std::vector<TrackPoint>& again =
        front_end.Track(flight.images[0], kNoTurn, false);
    ASSERT_GT(again.size(), 130);
    EXPECT_GT(again.front().track_id, last_id);
  }
}

TEST(FrontEnd, TracksWaitThroughAMissingOrMisfitImage) {
  const Flight& flight = StereoFlight();
  FrontEnd front_end(flight.rig, {});
  const int64_t last_id =
      front_end.Track(flight.images[0], kNoTurn, false).back().track_id;
  const Image misfit[] = {NoiseImage(100, 100, 128, 30)};
  EXPECT_TRUE(front_end.Track({}, flight.Turn(1)).empty());
  EXPECT_TRUE(front_end.Track(misfit, flight.Turn(2)).empty());
  EXPECT_TRUE(front_end.Describe(SearchEffort::kThorough).keypoints.empty());
  const Image half[] = {flight.images[3][0], {}};
  const std::vector<TrackPoint>& points = front_end.Track(half, flight.Turn(3));
  EXPECT_LE(points.at(90).track_id, last_id);
  EXPECT_EQ(points.back().camera, 0);
}

TEST(FrontEnd, DroppedTracksNeverReturn) {
  const Flight& flight = StereoFlight();
  FrontEnd front_end(flight.rig, {});
  front_end.Track(flight.images[0], kNoTurn);
  const int64_t dropped[] = {7, 3, 123456};
  front_end.Drop(dropped);
  const std::vector<TrackPoint>& points =
      front_end.Track(flight.images[0], kNoTurn, false);
  std::vector<int64_t> ids;
  for (const TrackPoint& point : points) ids.push_back(point.track_id);
  ids.resize(7);
  EXPECT_THAT(ids, testing::ElementsAre(0, 1, 2, 4, 5, 6, 8));
}

TEST(FrontEnd, DescribesTracksAtTheirOwnPixels) {
  const Flight& flight = StereoFlight();
  FrontEnd front_end(flight.rig, {.max_search_features = 600});
  front_end.Track(flight.images[0], kNoTurn);
  const std::vector<TrackPoint> points =
      front_end.Track(flight.images[1], flight.Turn(1));
  const Features tracked = front_end.Describe(SearchEffort::kTracked);
  const Features thorough = front_end.Describe(SearchEffort::kThorough);
  ASSERT_GT(tracked.keypoints.size(), 130);
  EXPECT_THAT(thorough.keypoints.size(),
              testing::AllOf(testing::Gt(500), testing::Le(600)));
  for (const Features* features : {&tracked, &thorough}) {
    for (size_t i = 0; i < tracked.keypoints.size(); ++i) {
      EXPECT_EQ(features->keypoints[i].track_id, points[i].track_id);
      EXPECT_EQ(PixelOf(features->keypoints[i]), points[i].pixel);
    }
  }
  EXPECT_EQ(thorough.keypoints.back().track_id, kNoTrack);
}

TEST(FrontEnd, IsRepeatableAndSorted) {
  const Flight& flight = StereoFlight();
  FrontEnd first(flight.rig, {}), second(flight.rig, {});
  for (int i = 0; i < 8; ++i) {
    const auto& a = first.Track(flight.images[i], flight.Turn(i));
    const auto& b = second.Track(flight.images[i], flight.Turn(i));
    second.Describe(SearchEffort::kThorough);
    ASSERT_EQ(a.size(), b.size());
    for (size_t k = 1; k < a.size(); ++k) {
      ASSERT_EQ(a[k].pixel, b[k].pixel);
      ASSERT_LT(std::tie(a[k - 1].camera, a[k - 1].track_id),
                std::tie(a[k].camera, a[k].track_id));
    }
  }
}

TEST(FrontEnd, TakesUnderTwoMebibytesAndThenNothing) {
  const Flight& flight = StereoFlight();
  const size_t before = AllocatedBytes();
  FrontEnd front_end(flight.rig, {});
  for (int i = 0; i < 2; ++i) front_end.Track(flight.images[i], flight.Turn(i));
  const size_t warm = AllocatedBytes();
  for (int i = 2; i < 25; ++i)
    front_end.Track(flight.images[i], flight.Turn(i));
  EXPECT_EQ(AllocatedBytes(), warm);
  EXPECT_GT(warm - before, 2 * 752 * 480);
  EXPECT_LT(warm - before, 2 << 20);
}

TEST(FrontEndOptions, NameWhatIsWrong) {
  EXPECT_TRUE(FrontEndOptions().Validate().ok());
  EXPECT_THAT(FrontEndOptions{.max_tracks = 0}.Validate().ToString(),
              testing::HasSubstr("max_tracks is 0"));
  EXPECT_THAT(FrontEndOptions{.max_search_features = -1}.Validate().ToString(),
              testing::HasSubstr("max_search_features is -1"));
}

}  // namespace
}  // namespace pilotage
