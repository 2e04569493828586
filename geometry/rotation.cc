#include "geometry/rotation.h"

#include <Eigen/SVD>
#include <cmath>

namespace pilotage {
namespace {

// Below this angle two terms of a series are exact to rounding.
constexpr double kSeriesAngleRad = 1e-3;

}  // namespace

Eigen::Quaterniond ExpRotation(const Eigen::Vector3d& angle_axis) {
  const double angle = angle_axis.norm();
  const double scale = angle < kSeriesAngleRad ? 0.5 - angle * angle / 48
                                               : std::sin(angle / 2) / angle;
  const Eigen::Vector3d vector = scale * angle_axis;
  return {std::cos(angle / 2), vector.x(), vector.y(), vector.z()};
}

Eigen::Vector3d LogRotation(const Eigen::Quaterniond& rotation) {
  const double sine = rotation.vec().norm();
  if (sine == 0) return Eigen::Vector3d::Zero();
  const double angle = 2 * std::atan2(sine, std::abs(rotation.w()));
  return (rotation.w() < 0 ? -angle : angle) / sine * rotation.vec();
}

// J = I + (1 - cos a) / a^2 [w]x + (a - sin a) / a^3 [w]x^2, with a = |w|.
Eigen::Matrix3d LeftJacobian(const Eigen::Vector3d& angle_axis) {
  const double angle = angle_axis.norm();
  const double squared = angle * angle;
  const bool tiny = angle < kSeriesAngleRad;
  const double first =
      tiny ? 0.5 - squared / 24 : (1 - std::cos(angle)) / squared;
  const double second = tiny ? 1.0 / 6 - squared / 120
                             : (angle - std::sin(angle)) / (squared * angle);
  const Eigen::Matrix3d skew = Skew(angle_axis);
  return Eigen::Matrix3d::Identity() + first * skew + second * skew * skew;
}

// J^-1 = I - [w]x / 2 + (1 - (a / 2) cot(a / 2)) / a^2 [w]x^2.
Eigen::Matrix3d InverseLeftJacobian(const Eigen::Vector3d& angle_axis) {
  const double angle = angle_axis.norm();
  const double squared = angle * angle;
  const double second = angle < kSeriesAngleRad
                            ? 1.0 / 12 + squared / 720
                            : (1 - angle / 2 / std::tan(angle / 2)) / squared;
  const Eigen::Matrix3d skew = Skew(angle_axis);
  return Eigen::Matrix3d::Identity() - skew / 2 + second * skew * skew;
}

// The first two rows of the reflection that takes `direction` to the far pole.
Eigen::Matrix<double, 2, 3> TangentBasis(const Eigen::Vector3d& direction) {
  Eigen::Vector3d normal = direction;
  normal.z() += direction.z() < 0 ? -1 : 1;
  return Eigen::Matrix<double, 2, 3>::Identity() -
         normal.head<2>() * normal.transpose() / std::abs(normal.z());
}

Eigen::Quaterniond RotationBetween(const Eigen::Vector3d& from,
                                   const Eigen::Vector3d& to) {
  const Eigen::Vector3d cross = from.normalized().cross(to.normalized());
  const double sine = cross.norm();
  const double angle = std::atan2(sine, from.normalized().dot(to.normalized()));
  if (sine > 1e-12) return ExpRotation(angle / sine * cross);
  return ExpRotation(angle *
                     TangentBasis(from.normalized()).row(0).transpose());
}

Eigen::Quaterniond NearestRotation(const Eigen::Matrix3d& matrix) {
  const Eigen::JacobiSVD<Eigen::Matrix3d> svd(
      matrix, Eigen::ComputeFullU | Eigen::ComputeFullV);
  Eigen::Matrix3d left = svd.matrixU();
  if (left.determinant() * svd.matrixV().determinant() < 0) left.col(2) *= -1;
  const Eigen::Matrix3d rotation = left * svd.matrixV().transpose();
  return Eigen::Quaterniond(rotation).normalized();
}

}  // namespace pilotage
