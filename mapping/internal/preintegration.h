// The IMU's samples between two keyframes, summed into one measurement.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <span>

#include "geometry/pose.h"
#include "sensors/imu.h"

namespace pilotage {

using Matrix15d = Eigen::Matrix<double, 15, 15>;

// The motion without gravity, in the frame of the IMU at the start. Errors are
// ordered position, rotation (as in Perturb), velocity, gyroscope bias and
// accelerometer bias.
struct Preintegration {
  double duration_s = 0;
  Pose start_from_end;
  Eigen::Vector3d velocity_change = Eigen::Vector3d::Zero();
  Vector6d bias = Vector6d::Zero();  // That was subtracted; gyroscope first.
  Eigen::Matrix<double, 9, 6> d_motion_d_bias;
  Matrix15d covariance;
};

// Calibration files state the noise of an IMU at rest. On a robot that shakes,
// the accelerometer's samples scatter far more, and its bias shifts with the
// shaking. This raises both to the scatter that the interval shows.
ImuNoise NoiseUnderVibration(std::span<const ImuSample> samples,
                             int64_t start_ns, int64_t end_ns, ImuNoise stated);

// `samples` ascend in time. Empty when they do not cover the interval, or leave
// a hole in it that is too long to bridge.
std::optional<Preintegration> Preintegrate(std::span<const ImuSample> samples,
                                           int64_t start_ns, int64_t end_ns,
                                           const Vector6d& bias,
                                           const ImuNoise& noise);

}  // namespace pilotage
