// Starting, standing and creeping.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>

#include "tests/localizer/drive.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

using testing::HasSubstr;

Path Straight(double speed) {
  return [speed](double time_s) {
    return Pose{.translation = {speed * time_s, 0, 0}};
  };
}

double Travelled(const Outcome& outcome, double from_s, double until_s) {
  return (outcome.At(until_s).estimate.motion->odom_from_imu.translation -
          outcome.At(from_s).estimate.motion->odom_from_imu.translation)
      .norm();
}

class StartWithCameras : public testing::TestWithParam<int> {
 protected:
  StartWithCameras() {
    drive_.rig = ForwardRig();
    drive_.rig.cameras.resize(GetParam());
  }

  Drive drive_;
};

TEST_P(StartWithCameras, InMotionWithinASecond) {
  for (drive_.seed = 1; drive_.seed <= 6; ++drive_.seed) {
    const Outcome outcome = Go(drive_, 6);
    EXPECT_LE(outcome.FirstMotion(), 1) << drive_.seed;
    EXPECT_LT(outcome.samples.back().SpeedError(), 0.1) << drive_.seed;
    EXPECT_TRUE(outcome.faults.empty()) << outcome.faults.begin()->first;
  }
}

TEST_P(StartWithCameras, InMotionInAMapWithinASecondAndHonestly) {
  double nees = 0;
  for (drive_.seed = 1; drive_.seed <= 6; ++drive_.seed) {
    drive_.AddMap(6);
    const Outcome outcome = Go(drive_, 6);
    EXPECT_LE(outcome.FirstLocalized(), 1) << drive_.seed;
    EXPECT_LT(outcome.MapRmse(), 0.06) << drive_.seed;
    nees += outcome.MeanMapNees() / 6;
  }
  EXPECT_GT(nees, 0.5);
  EXPECT_LT(nees, 2);
}

TEST_P(StartWithCameras, AtRestWithNoJerkAndStaysPutForAMinute) {
  drive_.path = StartFromRest(Stroll, 62);
  const Outcome outcome = Go(drive_, 70);
  ASSERT_LE(outcome.FirstMotion(), 1);
  EXPECT_LT(Travelled(outcome, 1, 61), 0.02);
  EXPECT_LT(outcome.samples.back().SpeedError(), 0.1);
}

TEST_P(StartWithCameras, ParkedAfterADriveStaysPutForAMinute) {
  drive_.path = ParkAfter(Stroll, 8);
  EXPECT_LT(Travelled(Go(drive_, 71), 10, 70), 0.02);
}

TEST_P(StartWithCameras, CreepingIsNotTakenForParked) {
  const Path parked = ParkAfter(Stroll, 8);
  const Path creep = StartFromRest(Straight(0.02), 9);
  drive_.path = [&](double time_s) { return parked(time_s) * creep(time_s); };
  EXPECT_NEAR(Travelled(Go(drive_, 43), 12, 42), 0.6, 0.12);
}

INSTANTIATE_TEST_SUITE_P(MonoAndStereo, StartWithCameras,
                         testing::Values(1, 2));

TEST(Start, OneCameraAtConstantSpeedKeepsItsScaleInAMap) {
  Drive drive;
  drive.path = Straight(1);
  drive.AddMap(40);
  const Outcome outcome = Go(drive, 40);
  ASSERT_LE(outcome.FirstLocalized(), 1);
  EXPECT_NEAR(Travelled(outcome, 9, 39), 30, 0.3);
  EXPECT_LT(outcome.MapRmse(), 0.06);
  EXPECT_LT(outcome.MeanMapNees(), 2);
}

// Without a turn, tilt cannot be told from accelerometer bias.
TEST(Start, AStraightDriveDoesNotInventKnowledgeOfTheTilt) {
  Drive drive;
  drive.rig = ForwardRig();
  drive.path = Straight(1);
  const Motion motion = *Go(drive, 10).At(9).estimate.motion;
  EXPECT_GT(std::sqrt(motion.local_from_imu.covariance(3, 3)), 0.005);
}

// At rest a tracker is all but exact, and the gate closes in on that.
TEST(Start, TracksThatWorsenOnSettingOffAreNoDivergence) {
  Drive drive;
  drive.path = StartFromRest(Stroll, 5, 1);
  drive.simulation.tracker.pixel_sigma = 0.02;
  std::mt19937 random(1);
  drive.edit = [&](SimulatedStep& step, auto&) {
    if (step.time_s < 5) return;
    for (TrackPoint& point : step.frame.tracks)
      point.pixel += RandomVector(random, 0.7).head<2>();
  };
  EXPECT_FALSE(Go(drive, 9).Warned("filter_restarted"));
}

// In a far scene the IMU feels a start before the images show it.
TEST(Start, SettingOffBrisklyIsNotHeldBack) {
  Drive drive;
  drive.path = StartFromRest(Straight(1.5), 3, 2);
  drive.simulation.tracker = {
      .min_range_m = 15, .max_range_m = 30, .pixel_sigma = 0.1};
  const Outcome outcome = Go(drive, 6);
  EXPECT_FALSE(outcome.Warned("filter_restarted"));
  EXPECT_LT(outcome.At(5).SpeedError(), 0.15);
}

TEST(Start, SaysWhatItWaitsFor) {
  Drive dark;
  dark.simulation.blind = {{0, 10}};
  EXPECT_THAT(Go(dark, 2).At(1.5).estimate.reason,
              HasSubstr("light and texture"));

  Drive deaf;
  deaf.edit = [](SimulatedStep& step, auto&) { step.imu.clear(); };
  const Estimate estimate = Go(deaf, 4).At(1).estimate;
  EXPECT_EQ(estimate.status, TrackingStatus::kInitializing);
  EXPECT_THAT(estimate.reason, HasSubstr("IMU samples"));

  Drive steady;
  steady.path = Straight(1);
  EXPECT_THAT(Go(steady, 2).At(1.5).estimate.reason,
              HasSubstr("change of speed"));
}

TEST(Start, TimeOffsetsCostLittleUndeclaredAndNothingDeclared) {
  const auto rmse = [](double offset_s, bool declared) {
    double sum = 0;
    Drive drive;
    if (!declared) drive.declared_rig = drive.rig;
    drive.rig.time_offset_ns = ToNanoseconds(offset_s);
    for (drive.seed = 1; drive.seed <= 3; ++drive.seed) {
      drive.AddMap(15);
      const Outcome outcome = Go(drive, 15);
      EXPECT_NEAR(outcome.At(14).estimate.motion->time_offset_s, offset_s,
                  0.002);
      sum += outcome.MapRmse();
    }
    return sum;
  };
  const double exact = rmse(0, true);
  for (const double sign : {-1, 1}) {
    EXPECT_LT(rmse(sign * 0.03, false), 1.2 * exact);
    EXPECT_NEAR(rmse(sign * 0.12, true), exact, 1e-9);
  }
}

}  // namespace
}  // namespace pilotage
