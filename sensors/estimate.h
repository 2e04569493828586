// The answer to one frame. Pose covariances use the convention of Perturb.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "geometry/pose.h"

namespace pilotage {

struct Rig;

enum class TrackingStatus {
  kInitializing,  // No pose of any kind yet.
  kOdometry,      // No map pose yet.
  kLocalized,
  kCoasting,  // No recent match; the covariance is growing.
  kLost,      // There was a map pose, and it can no longer be trusted.
};

// "INITIALIZING", "ODOMETRY" and so on.
const char* StatusName(TrackingStatus status);

struct UncertainPose {
  Pose pose;
  Matrix6d covariance = Matrix6d::Zero();
};

struct Warning {
  std::string code;     // Stable, such as "imu_gap".
  std::string message;  // What is wrong, and the cure.
};

// The motion of the IMU, known once the filter has started.
struct Motion {
  UncertainPose local_from_imu;  // Gravity-aligned; jumps when corrected.
  Pose odom_from_imu;            // Never jumps (REP 105).
  Eigen::Vector3d velocity_in_local = Eigen::Vector3d::Zero();
  Eigen::Matrix3d velocity_covariance = Eigen::Matrix3d::Zero();
  Eigen::Vector3d gyro_bias = Eigen::Vector3d::Zero();
  Eigen::Vector3d accel_bias = Eigen::Vector3d::Zero();
  Matrix6d bias_covariance = Matrix6d::Zero();  // Gyroscope first.
  double time_offset_s = 0;  // t_imu - t_cam, the declared part included.
};

// Known while the status is LOCALIZED or COASTING.
struct Placement {
  UncertainPose map_from_imu;
  UncertainPose map_from_local;
  // Rows: the error of local_from_imu. Columns: that of map_from_local.
  Matrix6d cross_covariance = Matrix6d::Zero();
};

// Radii about the map position that its error exceeds in under one frame of a
// thousand. They are along the local frame's axes, so vertical means gravity's.
struct ProtectionLevel {
  double horizontal_m = 0;
  double vertical_m = 0;
};

struct Estimate {
  int64_t frame_time_ns = 0;  // As the frame was stamped.
  // When the poses hold, on the IMU's clock: the stamp plus the declared
  // offset.
  int64_t time_ns = 0;
  TrackingStatus status = TrackingStatus::kInitializing;
  std::string reason;
  std::optional<Motion> motion;
  std::optional<Placement> placement;
  int tracks = 0;                 // Points followed in the first camera.
  int map_matches = 0;            // Landmarks that corrected this frame.
  std::vector<Warning> warnings;  // Raised since the last estimate.
  std::optional<ProtectionLevel> protection;  // Present with `placement`.
  // The rig as estimated, with its sigmas and without its masks. It comes about
  // once a second, and with the estimates that Flush gives. Else it is null.
  std::shared_ptr<const Rig> calibration;
};

}  // namespace pilotage
