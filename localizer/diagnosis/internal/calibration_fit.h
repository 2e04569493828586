// Fits the errors of gyroscope, lens and shutter to the epipolar constraint.
//
// The gyroscope gives the rotation between two frames, and their direction of
// translation is free, so neither depths nor a running filter are needed. A
// wrong gyroscope scale, focal length, distortion and readout time each leave
// their own pattern over the image.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>

#include "localizer/diagnosis/internal/image_motion.h"
#include "localizer/diagnosis/internal/imu_integral.h"
#include "localizer/diagnosis/internal/rate_fit.h"

namespace pilotage {

// Along the camera's axes, the true rate is
//   (1 + kRateScale) Exp(kTilt) gyro - kBias.
// A pixel that the declared lens puts at an angle a from the axis is truly at
//   a (1 + kAngleScale (1 - zoom_bend u) + kDistortion u), u = (a / edge)^2,
// and was exposed at the stamp + kShift + kReadout (row / height - 1 / 2).
struct RigError {
  enum Index {
    kBias = 0,
    kTilt = 3,
    kRateScale = 6,
    kShift,
    kReadout,
    kAngleScale,
    kDistortion,
    kSize
  };
  using Vector = Eigen::Matrix<double, kSize, 1>;

  Vector value = Vector::Zero();
  Vector sigma = Vector::Zero();
};

struct FittedCamera {
  Eigen::Matrix3d cam_from_imu;
  double pixel_rad = 0;
  double edge_rad = 0;  // From the axis to the side of the image.
  // The share by which a change of focal length moves that angle less than
  // those at the centre.
  double zoom_bend = 0;
};

// The gyroscope's rotation over one motion, along the earlier camera's axes.
struct GyroRotation {
  Eigen::Matrix3d earlier_from_later = Eigen::Matrix3d::Identity();
  Eigen::Vector3d earlier_rate, later_rate;  // Each along its own frame's axes.
  // For earlier_from_later <- Exp(dr) earlier_from_later.
  Eigen::Matrix<double, 3, RigError::kReadout> d_rotation_d_error;
};

// Empty unless sound samples cover the motion.
std::optional<GyroRotation> IntegrateGyro(const ImageMotion& motion,
                                          const ImuIntegral& imu,
                                          const FittedCamera& camera,
                                          const RigError::Vector& error);

// A point's angle off its epipolar plane, over the stretch that the lens's
// error gives to noise: a fit could otherwise gain by shrinking the image.
struct PointResidual {
  double angle = 0;
  RigError::Vector d_angle_d_error;
  Eigen::Vector3d d_angle_d_travel;
};
PointResidual EpipolarResidual(const PointPair& point,
                               const GyroRotation& rotation,
                               const Eigen::Vector3d& travel,
                               const FittedCamera& camera,
                               const RigError::Vector& error);

// Uses the motions that have points. Empty if the IMU covers too few of them.
// Sigmas include the scatter between motions.
std::optional<RigError> FitRigError(std::span<const ImageMotion> motions,
                                    const ImuIntegral& imu,
                                    const FittedCamera& camera,
                                    const GyroAlignment& start);

}  // namespace pilotage
