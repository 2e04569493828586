// Rigs that are not what their calibration says.
#include <gtest/gtest.h>

#include <cmath>

#include "localizer/internal/clock_fit.h"
#include "tests/localizer/drive.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

struct RigError {
  const char* name;
  double& (*of)(Rig&);
  double (*sigma)(const Rig&);
  double size;
};

const RigError kRigErrors[] = {
    {"FocalLength", [](Rig& rig) -> double& { return rig.cameras[0].model.fx; },
     [](const Rig& rig) { return (*rig.cameras[0].lens_sigma)[0]; }, 0},
    {"PrincipalPoint",
     [](Rig& rig) -> double& { return rig.cameras[0].model.cx; },
     [](const Rig& rig) { return (*rig.cameras[0].lens_sigma)[2]; }, 4},
    {"Readout", [](Rig& rig) -> double& { return rig.cameras[0].readout_s; },
     [](const Rig& rig) { return *rig.cameras[0].readout_sigma_s; }, 0.03},
    {"GyroScale",
     [](Rig& rig) -> double& { return rig.imu_intrinsics.gyro(2, 2); },
     [](const Rig& rig) { return rig.imu_intrinsics.GyroSigma()(2, 2); }, 0.02},
    {"GyroAxes",
     [](Rig& rig) -> double& { return rig.imu_intrinsics.gyro(0, 2); },
     [](const Rig& rig) { return rig.imu_intrinsics.GyroSigma()(0, 2); },
     0.007},
    {"AccelScale",
     [](Rig& rig) -> double& { return rig.imu_intrinsics.accel(2, 2); },
     [](const Rig& rig) { return rig.imu_intrinsics.AccelSigma()(2, 2); },
     0.02},
};

class OneRigError : public testing::TestWithParam<RigError> {};

TEST_P(OneRigError, IsFoundWithinItsSigma) {
  const RigError& error = GetParam();
  Drive drive;
  drive.declared_rig = drive.rig;
  error.of(drive.rig) += error.size;
  if (error.size == 0) {
    drive.rig.cameras[0].model.fx *= 1.02;
    drive.rig.cameras[0].model.fy *= 1.02;
  }
  const double wrong_by =
      std::abs(error.of(drive.rig) - error.of(*drive.declared_rig));
  drive.AddMap(20);
  const Outcome outcome = Go(drive, 20);
  Rig found = outcome.LastCalibration();
  EXPECT_NEAR(error.of(found), error.of(drive.rig), 3.5 * error.sigma(found));
  EXPECT_LT(error.sigma(found), wrong_by / 3);
  EXPECT_LT(outcome.MeanMapNees(), 2.5);
  EXPECT_TRUE(outcome.faults.empty()) << outcome.faults.begin()->first;
}

INSTANTIATE_TEST_SUITE_P(All, OneRigError, testing::ValuesIn(kRigErrors),
                         [](const auto& info) { return info.param.name; });

TEST(Calibration, RigsDrawnFromThePriorGiveAConsistentPose) {
  double nees = 0;
  Drive drive;
  drive.declared_rig = drive.rig;
  for (drive.seed = 1; drive.seed <= 8; ++drive.seed) {
    drive.rig = DrawRig(*drive.declared_rig, drive.seed);
    drive.AddMap(10);
    nees += Go(drive, 10).MeanMapNees() / 8;
  }
  EXPECT_GT(nees, 0.6);
  EXPECT_LT(nees, 1.6);
}

TEST(Calibration, AGyroscopeFarOutsideItsPriorIsNamed) {
  Drive drive;
  drive.declared_rig = drive.rig;
  drive.rig.imu_intrinsics.gyro *= 1.08;
  drive.AddMap(15);
  EXPECT_TRUE(Go(drive, 15).Warned("gyro_scale_off"));
}

TEST(Calibration, ATimeOffsetThatDriftsIsFollowed) {
  Drive drive;
  drive.AddMap(20);
  drive.edit = [](SimulatedStep& step, auto&) {
    step.frame.time_ns += ToNanoseconds(1e-3 * step.time_s);
  };
  EXPECT_NEAR(Go(drive, 20).At(19).estimate.motion->time_offset_s, -0.019,
              0.002);
}

// Each motion leaves these unseen: the scale of an axis that does not turn, or
// along which the force never changes, and the focal length without a turn.
TEST(Calibration, WhatTheMotionDoesNotShowStaysAtItsPrior) {
  const Path planar = [](double time_s) {
    const double angle = time_s / 6 + 0.1 * std::sin(time_s);
    return Pose{YawPitchRoll(angle),
                {6 - 6 * std::cos(angle), -6 * std::sin(angle), 0}};
  };
  const Path straight = [](double time_s) {
    return Pose{.translation = {time_s + 0.3 * std::sin(time_s), 0, 0}};
  };
  const Path parked = [](double) { return Pose(); };
  for (const auto& [name, path] :
       {std::pair{"planar", planar}, std::pair{"straight", straight},
        std::pair{"parked", parked}}) {
    SCOPED_TRACE(name);
    Drive drive;
    drive.path = path;
    const Rig found = Go(drive, 60).LastCalibration();
    const ImuIntrinsics& imu = found.imu_intrinsics;
    EXPECT_GT(imu.GyroSigma()(0, 0), 0.009);
    EXPECT_NEAR(imu.gyro(0, 0), 1, 0.005);
    EXPECT_GT(imu.AccelSigma()(2, 2), 0.009);
    EXPECT_NEAR(imu.accel(2, 2), 1, 0.005);
    if (name == std::string("planar")) continue;
    const double fx = drive.rig.cameras[0].model.fx;
    EXPECT_GT((*found.cameras[0].lens_sigma)[0], 0.008 * fx);
    EXPECT_NEAR(found.cameras[0].model.fx, fx, 0.01 * fx);
  }
}

TEST(ClockFit, JitterIsTakenOutAndExactStampsStay) {
  std::mt19937 random(1);
  FrameClock jittery;
  FrameClock thinned;
  int64_t beat = 0;
  for (int64_t i = 0; i < 300; ++i) {
    const int64_t exact_ns = (beat += 2 + random() % 2) * 50'000'000;
    const FrameClock::Time kept = thinned.Add(exact_ns);
    ASSERT_EQ(kept.time_ns, exact_ns);
    ASSERT_EQ(kept.sigma_s, 0);
    if (i % 10 == 9) continue;
    const FrameClock::Time time =
        jittery.Add(i * 50'000'000 + random() % 20'000'000);
    if (i < 100) continue;
    ASSERT_NEAR(ToSeconds(time.time_ns), 0.05 * i + 0.01, 0.004);
    ASSERT_NEAR(time.sigma_s, 0.0058, 0.001);
  }
}

TEST(ClockFit, BurstsAreSpreadAndEvenSamplesPassAtOnce) {
  BurstClock bursts;
  BurstClock even;
  int count = 0;
  for (int64_t i = 0; i < 2000; ++i) {
    ASSERT_EQ(even.Add({i * 5'000'000}).at(0).time_ns, i * 5'000'000);
    // Packets leave every 47 ms, so they hold nine or ten samples.
    const int64_t arrival_ns = (i * 5 / 47 + 1) * 47'000'000;
    for (const ImuSample& sample :
         bursts.Add({arrival_ns + i * 100, {1.0 * i, 0, 0}})) {
      ++count;
      if (i < 500) continue;
      ASSERT_NEAR(ToSeconds(sample.time_ns), 0.005 * sample.gyro.x() + 0.003,
                  0.001);
    }
  }
  EXPECT_GE(count, 1990);
}

}  // namespace
}  // namespace pilotage
