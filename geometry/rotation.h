// The rotation group SO(3), with Hamilton quaternions.
#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <numbers>

namespace pilotage {

inline constexpr double kRadiansPerDegree = std::numbers::pi / 180;

// Skew(a) b = a x b.
inline Eigen::Matrix3d Skew(const Eigen::Vector3d& a) {
  Eigen::Matrix3d skew;
  skew << 0, -a.z(), a.y(), a.z(), 0, -a.x(), -a.y(), a.x(), 0;
  return skew;
}

// The rotation by |angle_axis| radians about angle_axis.
Eigen::Quaterniond ExpRotation(const Eigen::Vector3d& angle_axis);

// The inverse of ExpRotation, with a norm of at most pi.
Eigen::Vector3d LogRotation(const Eigen::Quaterniond& rotation);

// Exp(a + d) = Exp(LeftJacobian(a) d) Exp(a), to first order in d.
Eigen::Matrix3d LeftJacobian(const Eigen::Vector3d& angle_axis);

// Valid for angles below 2 pi.
Eigen::Matrix3d InverseLeftJacobian(const Eigen::Vector3d& angle_axis);

// Two orthonormal rows, both at right angles to the unit vector `direction`.
Eigen::Matrix<double, 2, 3> TangentBasis(const Eigen::Vector3d& direction);

// The smallest rotation that takes the direction of `from` to that of `to`.
Eigen::Quaterniond RotationBetween(const Eigen::Vector3d& from,
                                   const Eigen::Vector3d& to);

// The rotation closest to `matrix` in the Frobenius norm. For the sum of
// target * source^T over pairs of vectors, it is the best target_from_source.
Eigen::Quaterniond NearestRotation(const Eigen::Matrix3d& matrix);

}  // namespace pilotage
