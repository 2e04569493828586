// The last answer of the server, carried forward by the IMU.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>

#include "geometry/pose.h"
#include "sensors/estimate.h"

namespace pilotage {

struct Prediction {
  int64_t time_ns = 0;  // Of the newest IMU sample.
  double age_s = 0;     // How far the answer was carried.
  // The answer's, but COASTING in place of LOCALIZED after a second.
  TrackingStatus status = TrackingStatus::kInitializing;
  Pose odom_from_imu;  // Never jumps, even when an answer ends an outage.
  Eigen::Vector3d velocity_in_odom = Eigen::Vector3d::Zero();
  // The covariance grows with the age, and errs on the large side.
  std::optional<UncertainPose> map_from_imu;
  // Of map_from_imu, and grown with the age likewise.
  std::optional<ProtectionLevel> protection;
};

}  // namespace pilotage
