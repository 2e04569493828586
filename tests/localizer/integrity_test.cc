// Sensors that contradict each other, and a filter that is not to be believed.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "localizer/internal/integrity_monitor.h"
#include "tests/localizer/drive.h"

namespace pilotage {
namespace {

// The number of updates until an alarm, or `most`.
int UpdatesToAlarm(IntegrityMonitor& monitor, double variance, double refused,
                   int most) {
  std::mt19937 random(1);
  std::chi_squared_distribution<double> chi_square(6);
  monitor.StartFilter(0);
  for (int i = 0; i < most; ++i) {
    const int rejected = std::binomial_distribution(30, refused)(random);
    if (monitor.Add({.tracks_used = 20,
                     .landmarks_used = 30 - rejected,
                     .landmarks_rejected = rejected,
                     .landmark_degrees = 60,
                     .pull_chi_square = variance * chi_square(random)},
                    i * int64_t{100'000'000})) {
      return i;
    }
  }
  return most;
}

TEST(IntegrityMonitor, IsQuietForAnHourAndQuickOnAFault) {
  IntegrityMonitor monitor;
  EXPECT_EQ(UpdatesToAlarm(monitor, 1, 0.2, 36'000), 36'000);
  EXPECT_LT(UpdatesToAlarm(monitor, 4, 0, 100), 10);
  EXPECT_LT(UpdatesToAlarm(monitor, 1, 0.9, 100), 10);
  EXPECT_TRUE(monitor.failed());
  UpdatesToAlarm(monitor, 1, 0, 10);
  EXPECT_NE(monitor.doubt(), nullptr);
  UpdatesToAlarm(monitor, 1, 0, 30);
  EXPECT_EQ(monitor.doubt(), nullptr);
}

TEST(Integrity, TheProtectionLevelHoldsAndIsOfUse) {
  Drive drive;
  drive.AddMap(20);
  const Outcome outcome = Go(drive, 20);
  EXPECT_FALSE(outcome.Warned("integrity_alarm"));
  for (const Sample& sample : outcome.samples) {
    const auto& level = sample.estimate.protection;
    ASSERT_EQ(level.has_value(), sample.estimate.placement.has_value());
    if (!level) continue;
    ASSERT_LT(sample.MapError(),
              std::hypot(level->horizontal_m, level->vertical_m));
  }
  EXPECT_LT(outcome.At(15).estimate.protection->horizontal_m,
            5 * outcome.MapRmse());
}

TEST(Integrity, AGrosslyWrongLensWithdrawsThePoseUntilItIsLearned) {
  Drive drive;
  drive.declared_rig = drive.rig;
  drive.declared_rig->cameras[0].model.coefficients = {};
  drive.AddMap(25);
  const Outcome outcome = Go(drive, 25);
  EXPECT_TRUE(outcome.Warned("integrity_alarm"));
  EXPECT_TRUE(outcome.Warned("lens_off"));
  const double first_s = outcome.FirstLocalized();
  EXPECT_LT(outcome.First([](const Estimate& one) { return !one.placement; },
                          first_s),
            first_s + 2);
  EXPECT_LT(outcome.MeanMapNees(20), 3);
}

// How far the odometry pose of a parked robot has gone after 14 s.
Eigen::Vector3d ParkedTravel(Drive drive, int cameras, Outcome& outcome) {
  drive.rig = ForwardRig();
  drive.rig.cameras.resize(cameras);
  drive.path = [](double) { return Pose(); };
  drive.simulation.tracker.pixel_sigma = 0.2;
  outcome = Go(drive, 14);
  return outcome.At(13.9).estimate.motion->odom_from_imu.translation -
         outcome.At(2).estimate.motion->odom_from_imu.translation;
}

TEST(Integrity, InALiftTheImusClimbIsBelieved) {
  Drive drive;
  drive.edit = [](SimulatedStep& step, auto&) {
    for (ImuSample& sample : step.imu) {
      const double time_s = ToSeconds(sample.time_ns - kSimulationStartNs);
      sample.accel.z() +=
          (time_s > 4 && time_s < 5) - (time_s > 8 && time_s < 9);
    }
  };
  for (const int cameras : {1, 2}) {
    Outcome outcome;
    EXPECT_LT((ParkedTravel(drive, cameras, outcome) - Eigen::Vector3d(0, 0, 4))
                  .norm(),
              0.5);
    EXPECT_TRUE(outcome.Warned("camera_imu_disagree"));
    EXPECT_LT(outcome.samples.back().SpeedError(), 0.01);
  }
}

TEST(Integrity, WhatPassesAParkedRobotDoesNotMoveIt) {
  Drive drive;
  drive.edit = [](SimulatedStep& step, auto&) {
    for (TrackPoint& point : step.frame.tracks) {
      if (point.track_id % 10 != 0)
        point.pixel.x() += 40 * std::clamp(step.time_s - 4, 0.0, 3.0);
    }
  };
  for (const int cameras : {1, 2}) {
    Outcome outcome;
    EXPECT_LT(ParkedTravel(drive, cameras, outcome).norm(), 0.03);
  }
}

}  // namespace
}  // namespace pilotage
