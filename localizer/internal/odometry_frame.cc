#include "localizer/internal/odometry_frame.h"

#include <algorithm>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

// How much of each step may go to catching up with the local pose.
constexpr double kCatchUpFraction = 0.05;
constexpr double kCatchUpRadiansPerMetre = 0.01;

// Tilt is caught up with at rest too, since the frame must stay level.
constexpr double kTiltCatchUpRad = 0.001;

Eigen::Vector3d AtMost(const Eigen::Vector3d& vector, double length) {
  return vector.norm() > length ? vector.normalized() * length : vector;
}

}  // namespace

void OdometryFrame::Move(const Pose& before, const Pose& after) {
  const Pose step = before.Inverse() * after;
  odom_from_imu_ = odom_from_imu_ * step;
  const double distance = step.translation.norm();
  const double yaw_limit =
      kCatchUpFraction * LogRotation(step.rotation).norm() +
      kCatchUpRadiansPerMetre * distance;
  const Vector6d behind = PoseDifference(after, odom_from_imu_);
  Vector6d catch_up;
  catch_up << AtMost(behind.head<3>(), kCatchUpFraction * distance),
      AtMost({behind[3], behind[4], 0}, kTiltCatchUpRad);
  catch_up[5] = std::clamp(behind[5], -yaw_limit, yaw_limit);
  odom_from_imu_ = Perturb(odom_from_imu_, catch_up);
}

}  // namespace pilotage
