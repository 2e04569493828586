// The IMU's samples between two keyframes, summed into one measurement.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>

#include "estimator/imu_history.h"
#include "geometry/pose.h"
#include "sensors/imu.h"

namespace pilotage {

using Matrix15d = Eigen::Matrix<double, 15, 15>;

// A small change S of the IMU's correction: each reading x becomes (I + S) x.
// It holds the gyroscope's matrix by rows, then the accelerometer's lower
// triangle.
inline constexpr int kGyroScaleSize = 9;
inline constexpr int kImuScaleSize = kGyroScaleSize + 6;
using ImuScale = Eigen::Matrix<double, kImuScaleSize, 1>;

ImuScale PackImuScale(const Eigen::Matrix3d& gyro,
                      const Eigen::Matrix3d& accel);
Eigen::Matrix3d GyroScaleOf(const ImuScale& scale);
Eigen::Matrix3d AccelScaleOf(const ImuScale& scale);

// d_readings_d_scale, gyroscope first.
Eigen::Matrix<double, 6, kImuScaleSize> ImuScaleJacobian(
    const Eigen::Vector3d& gyro, const Eigen::Vector3d& accel);

// The motion without gravity, in the frame of the IMU at the start. Errors are
// ordered position, rotation (as in Perturb), velocity, gyroscope bias and
// accelerometer bias.
struct Preintegration {
  double duration_s = 0;
  Pose start_from_end;
  Eigen::Vector3d velocity_change = Eigen::Vector3d::Zero();
  Vector6d bias = Vector6d::Zero();  // That was subtracted; gyroscope first.
  Eigen::Matrix<double, 9, 6> d_motion_d_bias;
  Eigen::Matrix<double, 9, kImuScaleSize> d_motion_d_scale;
  Matrix15d covariance;
};

// With the filter's rule for the noise. Empty when the history does not cover
// the interval, or has a hole in it that is too long to bridge.
std::optional<Preintegration> Preintegrate(const ImuHistory& history,
                                           int64_t start_ns, int64_t end_ns,
                                           const Vector6d& bias,
                                           const ImuNoise& noise);

}  // namespace pilotage
