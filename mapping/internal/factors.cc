#include "mapping/internal/factors.h"

#include <algorithm>

#include "geometry/rotation.h"
#include "mapping/internal/dense.h"
#include "sensors/imu.h"

namespace pilotage {
namespace {

constexpr double kFarthestPointM = 1000;

// One pixel in a focal length of 500.
constexpr double kLensRelativeSigma = 0.002;

// Half a millimetre in a baseline of ten centimetres.
constexpr double kBaselineRelativeSigma = 0.005;

// PoseDifference(Perturb(pose, step), measured) = error + this * step.
Matrix6d DifferenceJacobian(const Vector6d& error) {
  Matrix6d jacobian = Matrix6d::Identity();
  jacobian.bottomRightCorner<3, 3>() = InverseLeftJacobian(error.tail<3>());
  return jacobian;
}

}  // namespace

PointChart::PointChart(const Eigen::Vector3d& viewpoint,
                       const Eigen::Vector3d& point)
    : origin(viewpoint), start(0, 0, 1 / (point - viewpoint).norm()) {
  const Eigen::Vector3d direction = (point - viewpoint) * start.z();
  axes << TangentBasis(direction).transpose(), direction;
}

Eigen::Vector3d PointChart::Point(const Eigen::Vector3d& coordinates) const {
  return origin + axes * coordinates.head<2>().homogeneous() /
                      std::max(coordinates.z(), 1 / kFarthestPointM);
}

RayFactor::RayFactor(const Ray& ray_in_body)
    : origin_(ray_in_body.origin),
      across_(TangentBasis(ray_in_body.direction) / ray_in_body.sigma_rad) {}

// With (R, t) = world_from_body, the body sees rho times the point at
//   w = axes (a, b, 1) + rho (origin - t),
// and the ray's origin c sees it along h = R^T w - rho c. The residual is the
// part of h / |h| across the ray.
Eigen::Vector2d RayFactor::Evaluate(
    const Pose& world_from_body, const PointChart& chart,
    const Eigen::Vector3d& coordinates,
    Eigen::Matrix<double, 2, 6>* d_residual_d_pose,
    Eigen::Matrix<double, 2, 3>* d_residual_d_point) const {
  const double rho = coordinates.z();
  const Eigen::Matrix3d body_from_world =
      world_from_body.rotation.conjugate().toRotationMatrix();
  const Eigen::Vector3d baseline = chart.origin - world_from_body.translation;
  const Eigen::Vector3d w =
      chart.axes * coordinates.head<2>().homogeneous() + rho * baseline;
  const Eigen::Vector3d h = body_from_world * w - rho * origin_;
  const double scale = 1 / h.norm();
  Eigen::Vector2d residual = scale * (across_ * h);
  if (d_residual_d_pose == nullptr) return residual;

  const Eigen::Matrix<double, 2, 3> d_residual_d_h =
      scale * (across_ - scale * residual * h.transpose());
  const Eigen::Matrix<double, 2, 3> d_residual_d_w =
      d_residual_d_h * body_from_world;
  d_residual_d_pose->leftCols<3>() = -rho * d_residual_d_w;
  d_residual_d_pose->rightCols<3>() = d_residual_d_w * Skew(w);
  d_residual_d_point->leftCols<2>() = d_residual_d_w * chart.axes.leftCols<2>();
  d_residual_d_point->col(2) =
      d_residual_d_w * baseline - d_residual_d_h * origin_;
  return residual;
}

// Focal length, two orders of radial distortion, aspect, and decentring.
Eigen::Matrix<double, 3, 6> LensErrorModes(
    const Eigen::Vector3d& bearing_in_cam) {
  const Eigen::Vector3d outward(bearing_in_cam.x(), bearing_in_cam.y(), 0);
  const double edge = 2 * outward.squaredNorm();  // 1 at 45 degrees.
  Eigen::Matrix<double, 3, 6> modes;
  modes << outward, edge * outward, edge * edge * outward,
      Eigen::Vector3d(outward.x(), -outward.y(), 0) / 3,
      edge / 3 * Eigen::Vector3d::UnitX(), edge / 3 * Eigen::Vector3d::UnitY();
  return kLensRelativeSigma * modes;
}

double RangeFactor::Corrected(const Eigen::Vector2d& bias) const {
  return (inverse_range - sigma * bias.x()) /
         (1 + kBaselineRelativeSigma * bias.y());
}

// With c the origin in the world, h = axes (a, b, 1) + rho (origin - c) is rho
// times the way from c to the point, and the inverse range is rho / |h|.
// The bias acts on that prediction: acting on the measurement, it would shrink
// the noise too, and so pay for a scene that is too large.
double RangeFactor::Evaluate(
    const Pose& world_from_body, const PointChart& chart,
    const Eigen::Vector3d& coordinates, const Eigen::Vector2d& bias,
    Eigen::Matrix<double, 1, 11>* d_residual_d_states) const {
  const double rho = coordinates.z();
  const Eigen::Vector3d arm = world_from_body.rotation * origin_in_body;
  const Eigen::Vector3d baseline =
      chart.origin - world_from_body.translation - arm;
  const Eigen::Vector3d h =
      chart.axes * coordinates.head<2>().homogeneous() + rho * baseline;
  const double scale = 1 / h.norm();
  const double gain = 1 + kBaselineRelativeSigma * bias.y();
  const Eigen::RowVector3d d_range_d_h =
      -gain * rho * scale * scale * scale * h.transpose();
  *d_residual_d_states << -rho * d_range_d_h, rho * d_range_d_h * Skew(arm),
      d_range_d_h * chart.axes.leftCols<2>(),
      gain * scale + d_range_d_h.dot(baseline), sigma,
      rho * scale * kBaselineRelativeSigma;
  *d_residual_d_states /= sigma;
  return (gain * rho * scale - inverse_range) / sigma + bias.x();
}

Vector6d PoseFactor::Evaluate(const Pose& world_from_body,
                              Matrix6d* d_residual_d_pose) const {
  const Vector6d error =
      PoseDifference(world_from_body * body_from_mark, world_from_mark);
  *d_residual_d_pose =
      weight * DifferenceJacobian(error) *
      ShiftError(world_from_body.rotation * body_from_mark.translation);
  return weight * error;
}

// A step of the first body acts as the opposite step of the second, taken about
// the first's origin.
Vector6d RelativePoseFactor::Evaluate(const Pose& world_from_first,
                                      const Pose& world_from_second,
                                      Matrix6d* d_residual_d_first,
                                      Matrix6d* d_residual_d_second) const {
  const Vector6d error = PoseDifference(
      world_from_first.Inverse() * world_from_second, first_from_second);
  *d_residual_d_second = weight * DifferenceJacobian(error) *
                         RotateError(world_from_first.rotation.conjugate());
  *d_residual_d_first =
      -*d_residual_d_second *
      ShiftError(world_from_second.translation - world_from_first.translation);
  return weight * error;
}

Eigen::Vector3d TiltedUp(const Eigen::Vector3d& up, const Eigen::Vector2d& tilt,
                         Eigen::Matrix<double, 3, 2>* d_up_d_tilt) {
  const Eigen::Matrix<double, 3, 2> axes = TangentBasis(up).transpose();
  Eigen::Vector3d tilted = ExpRotation(axes * tilt) * up;
  if (d_up_d_tilt != nullptr) {
    *d_up_d_tilt = -Skew(tilted) * LeftJacobian(axes * tilt) * axes;
  }
  return tilted;
}

ImuFactor::ImuFactor(const Preintegration& sum)
    : sum_(sum), weight_(Whitening(sum.covariance)) {}

// With T the duration, g gravity, and (Dp, DR, Dv) the sum corrected to first
// order for the start's bias:
//   r_p = R_0^T (p_1 - p_0 - v_0 T - g T^2 / 2) - Dp
//   r_r = Log(R_0^T R_1 DR^T)
//   r_v = R_0^T (v_1 - v_0 - g T) - Dv
//   r_b = b_1 - b_0
Eigen::Matrix<double, 15, 1> ImuFactor::Evaluate(
    const Pose& world_from_start, const Vector9d& start_motion,
    const Pose& world_from_end, const Vector9d& end_motion,
    const Eigen::Vector3d& up_in_world, Jacobian* d_residual_d_states) const {
  const double time = sum_.duration_s;
  const Vector9d correction =
      sum_.d_motion_d_bias * (start_motion.tail<6>() - sum_.bias);
  const Pose measured = Perturb(sum_.start_from_end, correction.head<6>());
  const Eigen::Matrix3d start_from_world =
      world_from_start.rotation.conjugate().toRotationMatrix();
  const Eigen::Vector3d lift = kGravity * time * up_in_world;
  const Eigen::Vector3d travel = world_from_end.translation -
                                 world_from_start.translation +
                                 time * (lift / 2 - start_motion.head<3>());
  const Eigen::Vector3d gain =
      end_motion.head<3>() - start_motion.head<3>() + lift;
  const Eigen::Vector3d turn =
      LogRotation(world_from_start.rotation.conjugate() *
                  world_from_end.rotation * measured.rotation.conjugate());
  Eigen::Matrix<double, 15, 1> error;
  error.head<3>() = start_from_world * travel - measured.translation;
  error.segment<3>(3) = turn;
  error.segment<3>(6) =
      start_from_world * gain - sum_.velocity_change - correction.tail<3>();
  error.tail<6>() = end_motion.tail<6>() - start_motion.tail<6>();

  Jacobian jacobian = Jacobian::Zero();
  const auto set = [&](int row, int column, const Eigen::Matrix3d& value) {
    jacobian.block<3, 3>(row, column) = value;
  };
  set(0, 0, -start_from_world);
  set(0, 3, start_from_world * Skew(travel));
  set(0, 6, -time * start_from_world);
  set(0, 15, start_from_world);
  set(0, 30, kGravity * time * time / 2 * start_from_world);
  set(3, 3, -InverseLeftJacobian(turn) * start_from_world);
  set(3, 18, InverseLeftJacobian(turn) * start_from_world);
  set(6, 3, start_from_world * Skew(gain));
  set(6, 6, -start_from_world);
  set(6, 21, start_from_world);
  set(6, 30, kGravity * time * start_from_world);
  jacobian.block<9, 6>(0, 9) = -sum_.d_motion_d_bias;
  jacobian.block<3, 6>(3, 9) = -InverseLeftJacobian(-turn) *
                               LeftJacobian(correction.segment<3>(3)) *
                               sum_.d_motion_d_bias.middleRows<3>(3);
  jacobian.block<6, 6>(9, 9) = -Matrix6d::Identity();
  jacobian.block<6, 6>(9, 24) = Matrix6d::Identity();
  *d_residual_d_states = weight_.lazyProduct(jacobian);
  return weight_.lazyProduct(error);
}

Matrix6d PoseWeight(double sigma_m, double sigma_rad) {
  return PoseCovariance(1 / sigma_m, 1 / sigma_rad).cwiseSqrt();
}

}  // namespace pilotage
