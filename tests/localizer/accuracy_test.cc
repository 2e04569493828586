// Errors of real sensors that bias a filter, and of the filter's own making.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "geometry/rotation.h"
#include "tests/localizer/drive.h"

namespace pilotage {
namespace {

double MeanSpeedError(const Outcome& outcome) {
  double sum = 0;
  for (const Sample& sample : outcome.samples) {
    if (sample.time_s >= 5) sum += sample.SpeedError();
  }
  return sum / static_cast<double>(outcome.samples.size());
}

TEST(Accuracy, SlamFeaturesDoNoHarmWhenTracksDrift) {
  const auto error = [](int state_features) {
    Drive drive;
    drive.rig.imu_noise.accel_density = 0.02;
    drive.simulation.tracker.pixel_sigma = 0.15;
    drive.options.filter.max_state_features = state_features;
    std::map<int64_t, double> born_s;
    // Each creeps its own way, at half a pixel a second.
    drive.edit = [&](SimulatedStep& step, std::unique_ptr<Localizer>&) {
      for (TrackPoint& point : step.frame.tracks) {
        const double age_s =
            step.time_s -
            born_s.try_emplace(point.track_id, step.time_s).first->second;
        const auto angle = static_cast<double>(point.track_id);
        point.pixel +=
            0.5 * age_s * Eigen::Vector2d(std::cos(angle), std::sin(angle));
      }
    };
    double sum = 0;
    for (drive.seed = 1; drive.seed <= 3; ++drive.seed) {
      born_s.clear();
      sum += MeanSpeedError(Go(drive, 25));
    }
    return sum;
  };
  EXPECT_LT(error(12), 1.1 * error(0));
}

TEST(Accuracy, ASteadyRobotUsesTheMapAtEverySecondFrameWithAnyWindow) {
  double nees = 0;
  for (const int clones : {6, 7, 11, 12, 20}) {
    Drive drive;
    drive.seed = clones;
    drive.simulation.frame_rate_hz = 10;
    drive.options.filter.max_clones = clones;
    drive.AddMap(20);
    const Outcome outcome = Go(drive, 20);
    const auto uses =
        std::ranges::count_if(outcome.samples, [](const Sample& sample) {
          return sample.time_s >= 10 && sample.estimate.map_matches > 0;
        });
    EXPECT_GT(uses, 20) << clones;
    EXPECT_LT(uses, 60) << clones;
    nees += outcome.MeanMapNees(10) / 5;
  }
  EXPECT_NEAR(nees, 1.25, 0.75);
}

TEST(Accuracy, AParkedRobotsMapPoseDoesNotCreep) {
  Drive drive;
  drive.path = ParkAfter(Stroll, 2);
  drive.simulation.landmark_track_fraction = 0;
  drive.map = std::make_shared<SimulatedMap>(
      drive.rig.cameras[0],
      std::vector{Stroll(3) * Pose{.translation = {-2, 0, 0}}},
      SimulatedMapOptions{}, drive.seed);
  const Outcome outcome = Go(drive, 60);
  const auto position = [&](double time_s) {
    return outcome.At(time_s)
        .estimate.placement.value()
        .map_from_imu.pose.translation;
  };
  EXPECT_LT((position(59) - position(10)).norm(), 0.015);
}

TEST(Accuracy, TheMountingIsEstimatedAsFarAsItsSigmaAllows) {
  Drive drive;
  drive.declared_rig = drive.rig;
  RigCamera& camera = drive.declared_rig->cameras[0];
  camera.imu_from_cam.rotation =
      ExpRotation({0.008, -0.008, 0.008}) * camera.imu_from_cam.rotation;
  drive.AddMap(30);
  const double estimated = Go(drive, 30).MeanMapNees(20);
  EXPECT_LT(estimated, 2.5);
  camera.mounting_sigma = {0, 0};
  EXPECT_GT(Go(drive, 30).MeanMapNees(20), 2 * estimated);

  // Measured with a ruler.
  camera.imu_from_cam.translation += Eigen::Vector3d(0.02, -0.02, 0.02);
  camera.imu_from_cam.rotation =
      ExpRotation({0.02, 0.02, -0.02}) * camera.imu_from_cam.rotation;
  camera.mounting_sigma = {0.02, 0.025};
  EXPECT_LT(Go(drive, 30).MeanMapNees(20), 2.5);
}

}  // namespace
}  // namespace pilotage
