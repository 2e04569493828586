#include "client/internal/predictor.h"

#include <gtest/gtest.h>

#include <Eigen/Cholesky>
#include <random>

#include "evaluation/simulation/path.h"
#include "geometry/rotation.h"
#include "sensors/rig.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr int64_t kSamplePeriodNs = 5'000'000;

const Pose kMapFromLocal{YawPitchRoll(1, 0.3), {10, 20, 3}};
const Pose kOdomFromLocal{YawPitchRoll(-2), {1, 0, 0}};

Kinematics TrueMotion(int step) {
  return Differentiate(SaddlePath(), ToSeconds(step * kSamplePeriodNs));
}

ImuSample ExactSample(int step) {
  const Kinematics truth = TrueMotion(step);
  return {step * kSamplePeriodNs, truth.rate_in_imu,
          truth.local_from_imu.rotation.conjugate() *
              (truth.acceleration_in_local + Eigen::Vector3d(0, 0, kGravity))};
}

Estimate ExactEstimate(int step) {
  const Kinematics truth = TrueMotion(step);
  return {
      .time_ns = step * kSamplePeriodNs,
      .status = TrackingStatus::kLocalized,
      .motion = Motion{.local_from_imu = {truth.local_from_imu},
                       .odom_from_imu = kOdomFromLocal * truth.local_from_imu,
                       .velocity_in_local = truth.velocity_in_local},
      .placement = Placement{
          {kMapFromLocal * truth.local_from_imu, PoseCovariance(0.02, 0.002)},
          {kMapFromLocal}}};
}

double OdometryError(const Predictor& predictor, int step) {
  return PoseDifference(predictor.Predict()->odom_from_imu,
                        kOdomFromLocal * TrueMotion(step).local_from_imu)
      .norm();
}

TEST(Predictor, UndoesTheScaleErrorThatTheRigOrTheServerStates) {
  Rig rig;
  rig.imu_intrinsics.gyro /= 1.05;
  rig.imu_intrinsics.accel /= 0.97;
  const auto error = [&](Predictor predictor, bool estimated) {
    Estimate estimate = ExactEstimate(0);
    if (estimated) estimate.calibration = std::make_shared<Rig>(rig);
    for (int step = 0; step <= 400; ++step) {
      const ImuSample exact = ExactSample(step);
      predictor.AddImu({exact.time_ns, 1.05 * exact.gyro, 0.97 * exact.accel});
      if (step == 20) predictor.AddEstimate(estimate);
    }
    return OdometryError(predictor, 400);
  };
  EXPECT_GT(error(Predictor({}), false), 0.3);
  EXPECT_LT(error(Predictor({}), true), 0.003);
  EXPECT_LT(error(Predictor({}, rig.imu_intrinsics), false), 0.003);
}

TEST(Predictor, GrowsTheProtectionLevelWithTheAge) {
  Predictor predictor({});
  predictor.AddImu(ExactSample(0));
  Estimate estimate = ExactEstimate(0);
  estimate.protection = {0.08, 0.07};
  estimate.motion->velocity_covariance = 0.01 * Eigen::Matrix3d::Identity();
  predictor.AddEstimate(estimate);
  EXPECT_EQ(predictor.Predict()->protection->horizontal_m, 0.08);
  for (int step = 1; step <= 200; ++step) predictor.AddImu(ExactSample(step));
  // A second at 0.1 m/s of doubt.
  EXPECT_NEAR(predictor.Predict()->protection->horizontal_m, 0.08 + 0.4, 0.05);
  EXPECT_NEAR(predictor.Predict()->protection->vertical_m, 0.07 + 0.36, 0.05);
  estimate.placement.reset();
  predictor.AddEstimate(estimate);
  EXPECT_FALSE(predictor.Predict()->protection);
}

TEST(Predictor, CarriesALateAnswerToTheNewestSample) {
  Predictor predictor({});
  for (int step = 0; step <= 60; ++step) predictor.AddImu(ExactSample(step));
  EXPECT_FALSE(predictor.Predict());
  Estimate late = ExactEstimate(20);
  predictor.AddEstimate(late);
  EXPECT_EQ(predictor.Predict()->status, TrackingStatus::kLocalized);
  for (int step = 61; step <= 1020; ++step) {
    predictor.AddImu(ExactSample(step));
    predictor.AddImu(ExactSample(step - 3));
    predictor.AddImu({step * kSamplePeriodNs + 1, {NAN, 0, 0}});
  }
  const Prediction now = *predictor.Predict();
  EXPECT_EQ(now.status, TrackingStatus::kCoasting);
  EXPECT_DOUBLE_EQ(now.age_s, 5);
  EXPECT_LT(OdometryError(predictor, 1020), 1e-3);
  EXPECT_LT(PoseDifference(now.map_from_imu->pose,
                           kMapFromLocal * TrueMotion(1020).local_from_imu)
                .norm(),
            1e-3);
}

TEST(Predictor, SurvivesOneStampFarInTheFuture) {
  Predictor predictor({});
  Estimate first = ExactEstimate(0);
  predictor.AddImu(ExactSample(0));
  predictor.AddEstimate(first);
  for (int step = 1; step <= 100; ++step) {
    predictor.AddImu(ExactSample(step));
    if (step == 50) predictor.AddImu({.time_ns = kMaxStampNs / 2});
  }
  EXPECT_LT(OdometryError(predictor, 100), 1e-3);
}

TEST(Predictor, LetsACorrectionIntoTheOdometryGradually) {
  Predictor predictor({});
  Estimate wrong = ExactEstimate(0);
  wrong.motion->velocity_in_local.x() += 0.2;
  predictor.AddEstimate(wrong);
  for (int step = 0; step <= 400; ++step) predictor.AddImu(ExactSample(step));
  const double drifted = OdometryError(predictor, 400);
  EXPECT_NEAR(drifted, 0.4, 0.01);
  Estimate right = ExactEstimate(390);
  predictor.AddEstimate(right);
  EXPECT_NEAR(OdometryError(predictor, 400), drifted, 1e-9);
  for (int step = 401; step <= 1000; ++step)
    predictor.AddImu(ExactSample(step));
  EXPECT_LT(OdometryError(predictor, 1000), 2e-3);
}

TEST(Predictor, JoinsANewStreamsOdometryToTheOld) {
  Predictor predictor({});
  Estimate first = ExactEstimate(0);
  predictor.AddEstimate(first);
  for (int step = 0; step <= 200; ++step) predictor.AddImu(ExactSample(step));
  predictor.NoteReconnection();
  for (const int step : {180, 200}) {
    Estimate fresh = ExactEstimate(step);
    const Pose expected = fresh.motion->odom_from_imu;
    fresh.motion->odom_from_imu = Pose{YawPitchRoll(3), {50, 0, 2}} * expected;
    predictor.AddEstimate(fresh);
    EXPECT_LT(PoseDifference(fresh.motion->odom_from_imu, expected).norm(),
              1e-3);
  }
}

TEST(Predictor, CovarianceCoversAnOutage) {
  constexpr int kRuns = 40;
  std::mt19937 random(1);
  const auto draw = [&](double sigma) {
    std::normal_distribution<double> normal(0, sigma);
    return Eigen::Vector3d{normal(random), normal(random), normal(random)};
  };
  std::vector<ImuSample> samples;
  for (int step = 0; step <= 1000; ++step) samples.push_back(ExactSample(step));
  double nees = 0;
  for (int run = 0; run < kRuns; ++run) {
    Estimate estimate = ExactEstimate(0);
    Motion& motion = *estimate.motion;
    UncertainPose& local = motion.local_from_imu;
    local = {{ExpRotation(draw(0.002)) * local.pose.rotation,
              local.pose.translation + draw(0.02)},
             PoseCovariance(0.02, 0.002)};
    motion.velocity_in_local += draw(0.02);
    motion.velocity_covariance.diagonal().fill(0.02 * 0.02);
    motion.gyro_bias = draw(0.0005);
    motion.accel_bias = draw(0.02);
    motion.bias_covariance = PoseCovariance(0.0005, 0.02);
    Predictor predictor({});
    predictor.AddEstimate(estimate);
    for (const ImuSample& sample : samples) predictor.AddImu(sample);
    const UncertainPose now = *predictor.Predict()->map_from_imu;
    const Vector6d error = PoseDifference(
        now.pose, kMapFromLocal * TrueMotion(1000).local_from_imu);
    nees += error.dot(now.covariance.llt().solve(error)) / 6 / kRuns;
  }
  EXPECT_LT(nees, 1);
  EXPECT_GT(nees, 0.05);
}

}  // namespace
}  // namespace pilotage
