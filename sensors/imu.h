// IMU samples and their noise.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>

#include "geometry/pose.h"

namespace pilotage {

// In m/s^2, along -z of the local frame.
inline constexpr double kGravity = 9.81;

struct ImuSample {
  int64_t time_ns = 0;
  Eigen::Vector3d gyro = Eigen::Vector3d::Zero();   // rad/s.
  Eigen::Vector3d accel = Eigen::Vector3d::Zero();  // m/s^2; +g upward at rest.
};

// Continuous-time densities, as Kalibr writes them.
struct ImuNoise {
  double gyro_density = 1.6968e-4;  // rad/s/sqrt(Hz).
  double gyro_walk = 1.9393e-5;     // rad/s^2/sqrt(Hz).
  double accel_density = 2.0e-3;    // m/s^2/sqrt(Hz).
  double accel_walk = 3.0e-3;       // m/s^3/sqrt(Hz).
};

// Undoes an IMU's scale errors and misalignment: the true rate is
// gyro * reading - bias, and likewise the specific force. The accelerometer
// defines the IMU's axes, so its matrix is lower triangular, as in Kalibr.
struct ImuIntrinsics {
  Eigen::Matrix3d gyro = Eigen::Matrix3d::Identity();
  Eigen::Matrix3d accel = Eigen::Matrix3d::Identity();
  // Of each entry. Without them, those of a part that nobody has calibrated.
  std::optional<Eigen::Matrix3d> gyro_sigma;
  std::optional<Eigen::Matrix3d> accel_sigma;

  Eigen::Matrix3d GyroSigma() const;
  Eigen::Matrix3d AccelSigma() const;  // Zero above the diagonal.

  ImuSample Correct(const ImuSample& reading) const {
    return {reading.time_ns, gyro * reading.gyro, accel * reading.accel};
  }
};

// The state of a moving IMU in a frame whose z axis points up.
struct ImuState {
  Eigen::Quaterniond rotation = Eigen::Quaterniond::Identity();
  Eigen::Vector3d position = Eigen::Vector3d::Zero();
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();
  Eigen::Vector3d gyro_bias = Eigen::Vector3d::Zero();
  Eigen::Vector3d accel_bias = Eigen::Vector3d::Zero();

  Pose pose() const { return {rotation, position}; }
};

// The reading at `time_ns` on the line through two samples.
ImuSample Interpolate(const ImuSample& from, const ImuSample& to,
                      int64_t time_ns);

// Moves `state` from one sample's time to the other's, forwards or backwards.
ImuState Integrate(const ImuState& state, const ImuSample& from,
                   const ImuSample& to);

}  // namespace pilotage
