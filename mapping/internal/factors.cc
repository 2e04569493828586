#include "mapping/internal/factors.h"

#include <algorithm>

#include "geometry/rotation.h"
#include "mapping/internal/dense.h"
#include "sensors/imu.h"

namespace pilotage {
namespace {

constexpr double kFarthestPointM = 1000;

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

// With c the origin in the world, h = axes (a, b, 1) + rho (origin - c) is rho
// times the way from c to the point, and the inverse range is rho / |h|.
double RangeFactor::Evaluate(
    const Pose& world_from_body, const PointChart& chart,
    const Eigen::Vector3d& coordinates,
    Eigen::Matrix<double, 1, 9>* d_residual_d_states) const {
  const double rho = coordinates.z();
  const Eigen::Vector3d arm = world_from_body.rotation * origin_in_body;
  const Eigen::Vector3d baseline =
      chart.origin - world_from_body.translation - arm;
  const Eigen::Vector3d h =
      chart.axes * coordinates.head<2>().homogeneous() + rho * baseline;
  const double scale = 1 / h.norm();
  const Eigen::RowVector3d d_range_d_h =
      -rho * scale * scale * scale * h.transpose();
  *d_residual_d_states << -rho * d_range_d_h, rho * d_range_d_h * Skew(arm),
      d_range_d_h * chart.axes.leftCols<2>(), scale + d_range_d_h.dot(baseline);
  *d_residual_d_states /= sigma;
  return (rho * scale - inverse_range) / sigma;
}

ImuMount::ImuMount(const Vector6d& root, const Vector6d& start)
    : root_(root), body_from_nominal_(NominalFromImu(root, start).Inverse()) {}

Pose ImuMount::NominalFromImu(const Vector6d& root, const Vector6d& errors) {
  return Perturb({}, root.cwiseProduct(errors));
}

Pose ImuMount::WorldFromImu(const Pose& world_from_body, const Vector6d& errors,
                            Matrix6d* d_imu_d_body,
                            Matrix6d* d_imu_d_errors) const {
  const Pose world_from_nominal = world_from_body * body_from_nominal_;
  Pose world_from_imu = world_from_nominal * NominalFromImu(root_, errors);
  *d_imu_d_body =
      ShiftError(world_from_imu.translation - world_from_body.translation);
  *d_imu_d_errors = RotateError(world_from_nominal.rotation);
  d_imu_d_errors->bottomRightCorner<3, 3>() *=
      LeftJacobian(root_.cwiseProduct(errors).tail<3>());
  *d_imu_d_errors *= root_.asDiagonal();
  return world_from_imu;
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
// order for the start's bias and for the scale S:
//   r_p = R_0^T (p_1 - p_0 - v_0 T - g T^2 / 2) - Dp
//   r_r = Log(R_0^T R_1 DR^T)
//   r_v = R_0^T (v_1 - v_0 - g T) - Dv
//   r_b = b_1 - b_0
// Each is then multiplied by I - S, since the noise is that of the raw
// readings. Without that, a smaller scale would shrink the noise, and so fit
// best.
Eigen::Matrix<double, 15, 1> ImuFactor::Evaluate(
    const Pose& world_from_start, const Vector9d& start_motion,
    const Pose& world_from_end, const Vector9d& end_motion,
    const Eigen::Vector3d& up_in_world, const ImuScale& scale,
    Jacobian* d_residual_d_states) const {
  const double time = sum_.duration_s;
  const Vector9d correction =
      sum_.d_motion_d_bias * (start_motion.tail<6>() - sum_.bias) +
      sum_.d_motion_d_scale.lazyProduct(scale);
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
  Eigen::Matrix<double, 9, 9> d_error_d_sum =
      -Eigen::Matrix<double, 9, 9>::Identity();
  d_error_d_sum.block<3, 3>(3, 3) =
      -InverseLeftJacobian(-turn) * LeftJacobian(correction.segment<3>(3));
  jacobian.block<9, 6>(0, 9) = d_error_d_sum.lazyProduct(sum_.d_motion_d_bias);
  jacobian.topRightCorner<9, kImuScaleSize>() =
      d_error_d_sum.lazyProduct(sum_.d_motion_d_scale);
  jacobian.block<6, 6>(9, 9) = -Matrix6d::Identity();
  jacobian.block<6, 6>(9, 24) = Matrix6d::Identity();
  for (int row = 0; row < 15; row += 3) {
    const bool of_gyro = row == 3 || row == 9;
    const Eigen::Matrix3d undo =
        Eigen::Matrix3d::Identity() -
        (of_gyro ? GyroScaleOf(scale) : AccelScaleOf(scale));
    const Eigen::Vector3d part = error.segment<3>(row);
    jacobian.middleRows<3>(row) =
        undo.lazyProduct(jacobian.middleRows<3>(row)).eval();
    jacobian.middleRows<3>(row).rightCols<kImuScaleSize>() -=
        ImuScaleJacobian(part, part).middleRows<3>(of_gyro ? 0 : 3);
    error.segment<3>(row) = undo * part;
  }
  *d_residual_d_states = weight_.lazyProduct(jacobian);
  return weight_.lazyProduct(error);
}

Matrix6d PoseWeight(double sigma_m, double sigma_rad) {
  return PoseCovariance(1 / sigma_m, 1 / sigma_rad).cwiseSqrt();
}

}  // namespace pilotage
