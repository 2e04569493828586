// Rigid transforms, and the pose error that every public covariance describes.
#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>

namespace pilotage {

using Vector6d = Eigen::Matrix<double, 6, 1>;
using Matrix6d = Eigen::Matrix<double, 6, 6>;

// point_in_target = target_from_source * point_in_source.
struct Pose {
  Eigen::Quaterniond rotation = Eigen::Quaterniond::Identity();
  Eigen::Vector3d translation = Eigen::Vector3d::Zero();

  Eigen::Vector3d operator*(const Eigen::Vector3d& point) const {
    return rotation * point + translation;
  }
  Pose operator*(const Pose& other) const;
  Pose Inverse() const;

  // Whether all numbers are finite and the quaternion has unit length.
  bool IsValid() const;
};

// The ROS convention: [dp, dr], position then rotation about the target frame's
// fixed axes. Returns the pose (Exp(dr) R, t + dp).
Pose Perturb(const Pose& pose, const Vector6d& error);

// The error for which Perturb(from, error) is `to`.
Vector6d PoseDifference(const Pose& to, const Pose& from);

// Carries a pose error to a point `offset` away on the same rigid body, with
// `offset` along the target frame's axes: dp' = dp + dr x offset.
Matrix6d ShiftError(const Eigen::Vector3d& offset);

// Re-expresses a pose error along the axes of another frame.
Matrix6d RotateError(const Eigen::Quaterniond& new_from_old);

// A diagonal covariance with these sigmas on every axis.
Matrix6d PoseCovariance(double sigma_m, double sigma_rad);

// Linear in position and along the shortest arc; `fraction` 0 gives `from`.
Pose Interpolate(const Pose& from, const Pose& to, double fraction);

}  // namespace pilotage
