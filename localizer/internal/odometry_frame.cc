#include "localizer/internal/odometry_frame.h"

#include <algorithm>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

struct OdometryTuning {
  // How much of each step may go to catching up with the local pose.
  double catch_up_share = 0.05;
  double catch_up_rad_per_m = 0.01;
  // Tilt is caught up with at rest too, since the frame must stay level.
  double tilt_catch_up_rad = 0.001;
};
constexpr OdometryTuning kOdometryFrame;

Eigen::Vector3d AtMost(const Eigen::Vector3d& vector, double length) {
  return vector.norm() > length ? vector.normalized() * length : vector;
}

}  // namespace

void OdometryFrame::Move(const Pose& after, bool parked) {
  if (!started_) return;
  if (parked) local_from_imu_.translation = after.translation;
  const Pose step = local_from_imu_.Inverse() * after;
  odom_from_imu_ = odom_from_imu_ * step;
  const double distance = step.translation.norm();
  const double yaw_limit =
      kOdometryFrame.catch_up_share * LogRotation(step.rotation).norm() +
      kOdometryFrame.catch_up_rad_per_m * distance;
  const Vector6d behind = PoseDifference(after, odom_from_imu_);
  Vector6d catch_up;
  catch_up << AtMost(behind.head<3>(),
                     kOdometryFrame.catch_up_share * distance),
      AtMost({behind[3], behind[4], 0}, kOdometryFrame.tilt_catch_up_rad);
  catch_up[5] = std::clamp(behind[5], -yaw_limit, yaw_limit);
  odom_from_imu_ = Perturb(odom_from_imu_, catch_up);
}

void OdometryFrame::Report(Motion& motion) {
  local_from_imu_ = motion.local_from_imu.pose;
  local_variances_ = motion.local_from_imu.covariance.diagonal().cwiseMax(0);
  if (!std::exchange(started_, true)) odom_from_imu_ = local_from_imu_;
  motion.odom_from_imu = odom_from_imu_;
}

void OdometryFrame::Continue(const ImuState& now, FilterStart& start) const {
  if (!started_) return;
  const Eigen::Quaterniond between =
      odom_from_imu_.rotation * now.rotation.conjugate();
  const Eigen::Quaterniond turn =
      ExpRotation({0, 0, 2 * std::atan2(between.z(), between.w())});
  start.imu.rotation = turn * start.imu.rotation;
  start.imu.velocity = turn * start.imu.velocity;
  start.imu.position = odom_from_imu_.translation - turn * now.position;
  Matrix15d turned = Matrix15d::Identity();
  turned.block<6, 6>(3, 3) = RotateError(turn);
  start.covariance = turned.lazyProduct(start.covariance)
                         .eval()
                         .lazyProduct(turned.transpose())
                         .eval();
  start.covariance.diagonal().head<3>() +=
      local_variances_.head<3>().cwiseMin(1e4);
  // The error in yaw turns the velocity with it.
  Eigen::Matrix<double, 15, 1> yaw = Eigen::Matrix<double, 15, 1>::Unit(5);
  yaw.segment<3>(6) = Eigen::Vector3d::UnitZ().cross(start.imu.velocity);
  start.covariance +=
      std::min(1.0, local_variances_[5]) * yaw * yaw.transpose();
}

std::vector<double> OdometryFrame::Save() const {
  std::vector<double> values;
  for (const Pose* pose : {&odom_from_imu_, &local_from_imu_}) {
    for (const double value : pose->rotation.coeffs()) values.push_back(value);
    for (const double value : pose->translation) values.push_back(value);
  }
  return values;
}

absl::Status OdometryFrame::Load(std::span<const double> values) {
  for (Pose* pose : {&odom_from_imu_, &local_from_imu_}) {
    *pose = {Eigen::Quaterniond(&values[0]), Eigen::Vector3d(&values[4])};
    values = values.subspan(kSavedSize / 2);
    if (!pose->IsValid() || pose->translation.norm() > 1e9) {
      return absl::InvalidArgumentError("its odometry pose is impossible");
    }
  }
  started_ = true;
  return absl::OkStatus();
}

}  // namespace pilotage
