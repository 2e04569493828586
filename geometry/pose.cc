#include "geometry/pose.h"

#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {

Pose Pose::operator*(const Pose& other) const {
  return {(rotation * other.rotation).normalized(), *this * other.translation};
}

Pose Pose::Inverse() const {
  return {rotation.conjugate(), -(rotation.conjugate() * translation)};
}

bool Pose::IsValid() const {
  return translation.allFinite() && std::abs(rotation.norm() - 1) < 1e-6;
}

Pose Perturb(const Pose& pose, const Vector6d& error) {
  return {(ExpRotation(error.tail<3>()) * pose.rotation).normalized(),
          pose.translation + error.head<3>()};
}

Vector6d PoseDifference(const Pose& to, const Pose& from) {
  Vector6d error;
  error << to.translation - from.translation,
      LogRotation(to.rotation * from.rotation.conjugate());
  return error;
}

Matrix6d ShiftError(const Eigen::Vector3d& offset) {
  Matrix6d shift = Matrix6d::Identity();
  shift.topRightCorner<3, 3>() = -Skew(offset);
  return shift;
}

Matrix6d RotateError(const Eigen::Quaterniond& new_from_old) {
  Matrix6d rotate = Matrix6d::Zero();
  rotate.topLeftCorner<3, 3>() = new_from_old.toRotationMatrix();
  rotate.bottomRightCorner<3, 3>() = rotate.topLeftCorner<3, 3>();
  return rotate;
}

Matrix6d PoseCovariance(double sigma_m, double sigma_rad) {
  Matrix6d covariance = Matrix6d::Zero();
  covariance.diagonal().head<3>().setConstant(sigma_m * sigma_m);
  covariance.diagonal().tail<3>().setConstant(sigma_rad * sigma_rad);
  return covariance;
}

Pose Interpolate(const Pose& from, const Pose& to, double fraction) {
  return Perturb(from, fraction * PoseDifference(to, from));
}

}  // namespace pilotage
