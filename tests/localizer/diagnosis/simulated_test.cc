// Motions that the real recordings lack must raise no false alarm.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <random>
#include <utility>
#include <vector>

#include "evaluation/simulation/feature_simulation.h"
#include "evaluation/simulation/rigs.h"
#include "localizer/diagnosis/internal/image_motion.h"
#include "tests/localizer/diagnosis/tracked_run.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

TrackedRun SimulateRun(const Rig& rig, const Path& path, uint64_t seed,
                       int frames = 300) {
  FeatureSimulation simulation(rig, path, {}, nullptr, seed);
  TrackedRun run = {.rig = rig};
  for (int i = 0; i < frames; ++i) {
    SimulatedStep step = simulation.Next();
    run.samples.insert(run.samples.end(), step.imu.begin(), step.imu.end());
    run.frames.push_back(std::move(step.frame));
  }
  return run;
}

Pose Slalom(double t) {
  return {YawPitchRoll(std::atan(0.8 * std::cos(0.8 * t))),
          {t, std::sin(0.8 * t), 0}};
}

Pose WavedByHand(double t) {
  return {YawPitchRoll(0.4 * std::sin(1.9 * t), 0.3 * std::sin(2.7 * t),
                       0.3 * std::sin(1.3 * t)),
          {0.3 * std::sin(2.1 * t), 0.4 * std::sin(1.7 * t),
           0.2 * std::sin(3 * t)}};
}

TEST(SimulatedDiagnosis, SoundRigsRaiseNothingOnAnyPath) {
  const std::vector<Path> paths = {
      SaddlePath(),
      StartFromRest(SaddlePath(), 5),
      ParkAfter(SaddlePath(), 3),
      Slalom,
      WavedByHand,
      [](double) { return Pose(); },
      [](double t) {
        return Pose{YawPitchRoll(0), {2 * t, 0, 0}};
      },
      [](double t) {
        return Pose{YawPitchRoll(0), {0, 3 * std::sin(t), 0}};
      },
      [](double t) { return Pose{YawPitchRoll(0.5 * t)}; },
      [](double t) { return Pose{YawPitchRoll(std::sin(t))}; },
      [](double t) {  // A car on a roundabout, at 0.4 g.
        return Pose{YawPitchRoll(t / 2),
                    {16 * std::sin(t / 2), -16 * std::cos(t / 2), 0}};
      }};
  for (size_t i = 0; i < paths.size(); ++i) {
    Rig upside_down = ForwardRig();
    for (RigCamera& camera : upside_down.cameras) {
      camera.imu_from_cam =
          Pose{YawPitchRoll(0, 0, 3.14), {1.5, 0, 0.5}} * camera.imu_from_cam;
    }
    for (const Rig& rig : {SaddleRig(), upside_down}) {
      EXPECT_THAT(SimulateRun(rig, paths[i], i).Diagnose().messages,
                  testing::IsEmpty())
          << "path " << i;
    }
  }
}

TEST(SimulatedDiagnosis, FindsFaultsThroughAPixelOfNoise) {
  const TrackedRun clean = SimulateRun(ForwardRig(), WavedByHand, 1);
  EXPECT_TRUE(clean.Diagnose().confirmed);
  TrackedRun run = clean;
  run.rig.time_offset_ns = ToNanoseconds(0.02);
  EXPECT_NEAR(run.Diagnose().AdvisedShiftS("time_offset"), 0, 0.002);
  run = clean;
  for (ImuSample& sample : run.samples) sample.accel *= -1;
  EXPECT_THAT(run.Diagnose().codes(), testing::ElementsAre("accel_negated"));
}

TEST(SimulatedDiagnosis, GroundRobotShowsAnInvertedTransform) {
  TrackedRun run = SimulateRun(ForwardRig(), Slalom, 2);
  run.rig.cameras.resize(1);
  run.rig.cameras[0].imu_from_cam = run.rig.cameras[0].imu_from_cam.Inverse();
  EXPECT_THAT(run.Diagnose().codes(),
              testing::ElementsAre("extrinsics_inverted"));
}

TEST(SimulatedDiagnosis, SlowTurnsInDegreesAreFoundByTheCamera) {
  const Path slow = [](double t) {
    return Pose{YawPitchRoll(0.15 * std::sin(0.6 * t)), {0.3 * t, 0, 0}};
  };
  TrackedRun run = SimulateRun(ForwardRig(), slow, 3);
  for (ImuSample& sample : run.samples) sample.gyro /= kRadiansPerDegree;
  EXPECT_THAT(run.Diagnose().codes(), testing::ElementsAre("gyro_in_degrees"));
}

TEST(SimulatedDiagnosis, UnrelatedMotionsAreAMismatch) {
  TrackedRun run = SimulateRun(ForwardRig(), WavedByHand, 4);
  run.samples = SimulateRun(ForwardRig(), Slalom, 4).samples;
  EXPECT_THAT(run.Diagnose().codes(),
              testing::ElementsAre("rotation_mismatch"));
}

TEST(SimulatedDiagnosis, SaysWhatAParkedRobotCannotShow) {
  const Diagnosed result = SimulateRun(
                               ForwardRig(), [](double) { return Pose(); }, 5)
                               .Diagnose();
  EXPECT_FALSE(result.confirmed);
  EXPECT_THAT(result.untested,
              testing::IsSupersetOf({"the time offset", "the IMU's axes",
                                     "the lens", "the gyroscope's scale",
                                     "the stereo pair's timing"}));
}

TEST(ImageMotion, JacobianMatchesDifferences) {
  std::mt19937 random(1);
  for (int i = 0; i < 20; ++i) {
    const Eigen::Vector3d earlier = RandomVector(random).normalized();
    const Eigen::Vector3d turned =
        (earlier + RandomVector(random, 0.1)).normalized();
    const Eigen::Vector3d travel = RandomVector(random).normalized();
    Vector6d jacobian, unused;
    OffPlaneAngle(earlier, turned, travel, jacobian);
    const auto moved = [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
      return Eigen::VectorXd::Constant(
          1, OffPlaneAngle(earlier, ExpRotation(step.head<3>()) * turned,
                           travel + step.tail<3>(), unused));
    };
    EXPECT_LT((jacobian.transpose() - CentralDifference(6, moved)).norm(),
              1e-7);
  }
}

}  // namespace
}  // namespace pilotage
