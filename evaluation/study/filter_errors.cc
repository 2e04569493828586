#include "evaluation/study/filter_errors.h"

#include "geometry/rotation.h"

namespace pilotage {
namespace {

bool HasInvariantError(FilterKind kind) {
  return kind != FilterKind::kMscEkf && kind != FilterKind::kMscSEkf;
}

}  // namespace

// To first order, p - Exp(dr) p^ = dp + [p^]x dr.
QuantityError LocalPoseError(FilterKind kind, const Motion& motion,
                             const Pose& true_local_from_imu) {
  const auto& [pose, covariance] = motion.local_from_imu;
  const Vector6d plain = PoseDifference(true_local_from_imu, pose);
  QuantityError error{plain, plain, covariance};
  if (HasInvariantError(kind)) {
    error.own.head<3>() = true_local_from_imu.translation -
                          ExpRotation(plain.tail<3>()) * pose.translation;
    const Matrix6d d_own_d_plain = ShiftError(-pose.translation);
    error.own_covariance =
        d_own_d_plain * covariance * d_own_d_plain.transpose();
  }
  return error;
}

// Inverting (R, t) takes its error (dp, dr) to -R^T (dp + [t]x dr, dr).
QuantityError RelativeTransformError(FilterKind kind, const Motion& motion,
                                     const Placement& placement,
                                     const Pose& true_local_from_imu,
                                     const Pose& true_map_from_local) {
  const Pose estimate = placement.map_from_local.pose.Inverse();
  const Pose truth = true_map_from_local.Inverse();
  const Vector6d plain = PoseDifference(truth, estimate);
  QuantityError error{plain, plain};
  const Matrix6d d_own_d_map =
      -RotateError(estimate.rotation) *
      ShiftError(-placement.map_from_local.pose.translation);
  Matrix6d d_own_d_local = Matrix6d::Zero();
  if (HasInvariantError(kind)) {
    const Eigen::Quaterniond robot_error =
        true_local_from_imu.rotation *
        motion.local_from_imu.pose.rotation.conjugate();
    error.own.head<3>() =
        truth.translation - robot_error * estimate.translation;
    d_own_d_local.topRightCorner<3, 3>() = Skew(estimate.translation);
  }
  const Matrix6d mixed =
      d_own_d_local * placement.cross_covariance * d_own_d_map.transpose();
  error.own_covariance = d_own_d_map * placement.map_from_local.covariance *
                             d_own_d_map.transpose() +
                         d_own_d_local * motion.local_from_imu.covariance *
                             d_own_d_local.transpose() +
                         mixed + mixed.transpose();
  return error;
}

QuantityError MapPoseError(const Placement& placement,
                           const Pose& true_map_from_imu) {
  const Vector6d plain =
      PoseDifference(true_map_from_imu, placement.map_from_imu.pose);
  return {plain, plain, placement.map_from_imu.covariance};
}

}  // namespace pilotage
