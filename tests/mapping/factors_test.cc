#include "mapping/internal/factors.h"

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "mapping/internal/dense.h"
#include "mapping/internal/preintegration.h"
#include "sensors/time.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

void ExpectSameJacobian(const Eigen::MatrixXd& written,
                        const Eigen::MatrixXd& numeric) {
  EXPECT_LT((written - numeric).norm(), 1e-6 * numeric.norm());
}

// Half a second of tumbling, at 200 Hz.
std::vector<ImuSample> TumblingSamples() {
  std::vector<ImuSample> samples;
  for (int i = 0; i <= 100; ++i) {
    const double t = i * 0.005;
    samples.push_back({ToNanoseconds(t),
                       {std::sin(3 * t), 0.5, -0.8 * t},
                       {1 + t, 2 * std::cos(4 * t), 9}});
  }
  return samples;
}

ImuHistory HistoryOf(const std::vector<ImuSample>& samples) {
  ImuHistory history;
  for (const ImuSample& sample : samples) history.Add(sample);
  return history;
}

Preintegration SumOf(const std::vector<ImuSample>& samples,
                     const Vector6d& bias) {
  return Preintegrate(HistoryOf(samples), 0, samples.back().time_ns, bias, {})
      .value();
}

Vector9d MotionDifference(const Preintegration& to,
                          const Preintegration& from) {
  Vector9d error;
  error << PoseDifference(to.start_from_end, from.start_from_end),
      to.velocity_change - from.velocity_change;
  return error;
}

TEST(Factors, RayAndRangeMatchFiniteDifferences) {
  std::mt19937 random(1);
  const Pose pose = RandomPose(random);
  const PointChart chart(RandomVector(random), RandomVector(random, 4));
  const Eigen::Vector3d point = chart.start + RandomVector(random, 0.05);
  const Eigen::Vector3d origin = RandomVector(random, 0.2);

  const RayFactor ray({origin, RandomVector(random).normalized(), 0.002});
  Eigen::Matrix<double, 2, 6> d_pose;
  Eigen::Matrix<double, 2, 3> d_point;
  ray.Evaluate(pose, chart, point, &d_pose, &d_point);
  const Eigen::MatrixXd numeric =
      CentralDifference(9, [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return ray.Evaluate(Perturb(pose, step.head<6>()), chart,
                            point + step.tail<3>());
      });
  ExpectSameJacobian(d_pose, numeric.leftCols<6>());
  ExpectSameJacobian(d_point, numeric.rightCols<3>());

  const RangeFactor range{origin, 0.3, 0.005};
  Eigen::Matrix<double, 1, 9> d_range, unused;
  range.Evaluate(pose, chart, point, &d_range);
  ExpectSameJacobian(
      d_range,
      CentralDifference(9, [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return Eigen::VectorXd::Constant(
            1, range.Evaluate(Perturb(pose, step.head<6>()), chart,
                              point + step.tail<3>(), &unused));
      }));
}

TEST(Factors, PosesMatchFiniteDifferences) {
  std::mt19937 random(2);
  const Pose first = RandomPose(random), second = RandomPose(random);
  const Matrix6d weight = RandomMatrix(6, 6, random);
  Matrix6d d_first, d_second, unused;

  const PoseFactor prior{RandomPose(random), RandomPose(random), weight};
  prior.Evaluate(first, &d_first);
  ExpectSameJacobian(
      d_first,
      CentralDifference(6, [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return prior.Evaluate(Perturb(first, step), &unused);
      }));

  const RelativePoseFactor link{RandomPose(random), weight};
  link.Evaluate(first, second, &d_first, &d_second);
  const Eigen::MatrixXd numeric = CentralDifference(
      12, [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return link.Evaluate(Perturb(first, step.head<6>()),
                             Perturb(second, step.tail<6>()), &unused, &unused);
      });
  ExpectSameJacobian(d_first, numeric.leftCols<6>());
  ExpectSameJacobian(d_second, numeric.rightCols<6>());
}

TEST(Factors, MountMatchesFiniteDifferences) {
  std::mt19937 random(7);
  const Vector6d start = RandomMatrix(6, 1, random),
                 errors = RandomMatrix(6, 1, random);
  const ImuMount mount(Vector6d::Constant(0.1), start);
  const Pose body = RandomPose(random);
  Matrix6d d_body, d_errors, unused;
  EXPECT_LT(
      PoseDifference(mount.WorldFromImu(body, start, &unused, &unused), body)
          .norm(),
      1e-12);
  const Pose imu = mount.WorldFromImu(body, errors, &d_body, &d_errors);
  const Eigen::MatrixXd numeric = CentralDifference(
      12, [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return PoseDifference(
            mount.WorldFromImu(Perturb(body, step.head<6>()),
                               errors + step.tail<6>(), &unused, &unused),
            imu);
      });
  ExpectSameJacobian(d_body, numeric.leftCols<6>());
  ExpectSameJacobian(d_errors, numeric.rightCols<6>());
}

TEST(Factors, ImuAndTiltMatchFiniteDifferences) {
  std::mt19937 random(3);
  const ImuFactor imu(SumOf(TumblingSamples(), Vector6d::Zero()));
  const Pose start = RandomPose(random), end = RandomPose(random);
  const Vector9d from = 0.1 * RandomMatrix(9, 1, random);
  const Vector9d to = 0.1 * RandomMatrix(9, 1, random);
  const Eigen::Vector3d up = RandomVector(random).normalized();
  const ImuScale scale = 0.02 * RandomMatrix(kImuScaleSize, 1, random);
  ImuFactor::Jacobian written, unused;
  imu.Evaluate(start, from, end, to, up, scale, &written);
  ExpectSameJacobian(
      written, CentralDifference(
                   33 + kImuScaleSize,
                   [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
                     return imu.Evaluate(
                         Perturb(start, step.head<6>()),
                         from + step.segment<9>(6),
                         Perturb(end, step.segment<6>(15)),
                         to + step.segment<9>(21), up + step.segment<3>(30),
                         scale + step.tail<kImuScaleSize>(), &unused);
                   }));

  const Eigen::Vector2d tilt(0.3, -0.2);
  Eigen::Matrix<double, 3, 2> d_up;
  TiltedUp(up, tilt, &d_up);
  ExpectSameJacobian(
      d_up,
      CentralDifference(2, [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return TiltedUp(up, tilt + step);
      }));
}

TEST(Preintegration, FitsTheStateThatIntegrationReaches) {
  std::mt19937 random(4);
  const std::vector<ImuSample> samples = TumblingSamples();
  const ImuState start{ExpRotation(RandomVector(random)), RandomVector(random),
                       RandomVector(random), RandomVector(random, 0.002),
                       RandomVector(random, 0.02)};
  ImuState end = start;
  for (size_t i = 1; i < samples.size(); ++i) {
    end = Integrate(end, samples[i - 1], samples[i]);
  }
  Vector9d from, to;
  from << start.velocity, start.gyro_bias, start.accel_bias;
  to << end.velocity, end.gyro_bias, end.accel_bias;
  ImuFactor::Jacobian unused;
  // Summed with another bias, so the correction has to make up for it.
  EXPECT_LT(ImuFactor(SumOf(samples, Vector6d::Zero()))
                .Evaluate(start.pose(), from, end.pose(), to,
                          Eigen::Vector3d::UnitZ(), ImuScale::Zero(), &unused)
                .norm(),
            0.05);
}

TEST(Preintegration, BiasJacobianMatchesFiniteDifferences) {
  const std::vector<ImuSample> samples = TumblingSamples();
  const Preintegration sum = SumOf(samples, Vector6d::Zero());
  const Eigen::MatrixXd numeric =
      CentralDifference(6, [&](const Eigen::VectorXd& bias) -> Eigen::VectorXd {
        return MotionDifference(SumOf(samples, bias), sum);
      });
  EXPECT_LT((sum.d_motion_d_bias - numeric).norm(), 1e-4 * numeric.norm());
}

TEST(Preintegration, ScaleJacobianMatchesFiniteDifferences) {
  const Preintegration sum = SumOf(TumblingSamples(), Vector6d::Zero());
  const Eigen::MatrixXd numeric = CentralDifference(
      kImuScaleSize, [&](const Eigen::VectorXd& scale) -> Eigen::VectorXd {
        EXPECT_EQ(PackImuScale(GyroScaleOf(scale), AccelScaleOf(scale)), scale);
        std::vector<ImuSample> samples = TumblingSamples();
        for (ImuSample& sample : samples) {
          sample.gyro += GyroScaleOf(scale) * sample.gyro;
          sample.accel += AccelScaleOf(scale) * sample.accel;
        }
        return MotionDifference(SumOf(samples, Vector6d::Zero()), sum);
      });
  EXPECT_LT((sum.d_motion_d_scale - numeric).norm(), 1e-4 * numeric.norm());
}

TEST(Preintegration, CovarianceMatchesNoisyRuns) {
  constexpr int kRuns = 200;
  constexpr double kDt = 0.005;
  std::mt19937 random(5);
  const ImuNoise noise;
  const Preintegration truth = SumOf(TumblingSamples(), Vector6d::Zero());
  const Eigen::MatrixXd whitening = Whitening(truth.covariance);
  double nees = 0;
  for (int run = 0; run < kRuns; ++run) {
    std::vector<ImuSample> samples = TumblingSamples();
    Vector6d bias = Vector6d::Zero();
    for (ImuSample& sample : samples) {
      sample.gyro += bias.head<3>() +
                     RandomVector(random, noise.gyro_density / std::sqrt(kDt));
      sample.accel +=
          bias.tail<3>() +
          RandomVector(random, noise.accel_density / std::sqrt(kDt));
      bias.head<3>() += RandomVector(random, noise.gyro_walk * std::sqrt(kDt));
      bias.tail<3>() += RandomVector(random, noise.accel_walk * std::sqrt(kDt));
    }
    Eigen::Matrix<double, 15, 1> error;
    error << MotionDifference(truth, SumOf(samples, Vector6d::Zero())), bias;
    nees += whitening.lazyProduct(error).squaredNorm() / (15 * kRuns);
  }
  EXPECT_NEAR(nees, 1, 0.1);
}

TEST(Preintegration, VibrationRaisesTheAccelerometersNoise) {
  std::mt19937 random(6);
  std::vector<ImuSample> samples = TumblingSamples();
  const auto density = [&] {
    const Preintegration sum = SumOf(samples, Vector6d::Zero());
    return std::sqrt(sum.covariance.block<3, 3>(6, 6).trace() /
                     (3 * sum.duration_s));
  };
  EXPECT_LT(density(), 2 * ImuNoise().accel_density);
  for (ImuSample& sample : samples) {
    sample.accel += RandomVector(random, 0.05 / std::sqrt(0.005));
  }
  EXPECT_NEAR(density(), 0.05, 0.015);
}

TEST(Preintegration, RefusesWhatTheSamplesDoNotCover) {
  std::vector<ImuSample> samples = TumblingSamples();
  const Vector6d bias = Vector6d::Zero();
  const int64_t end_ns = samples.back().time_ns;
  EXPECT_TRUE(Preintegrate(HistoryOf(samples), 1, end_ns - 1, bias, {}));
  EXPECT_FALSE(Preintegrate(HistoryOf(samples), -1, end_ns, bias, {}));
  EXPECT_FALSE(Preintegrate(HistoryOf(samples), 0, end_ns + 1, bias, {}));
  samples.erase(samples.begin() + 10, samples.begin() + 40);
  EXPECT_FALSE(Preintegrate(HistoryOf(samples), 0, end_ns, bias, {}));
}

}  // namespace
}  // namespace pilotage
