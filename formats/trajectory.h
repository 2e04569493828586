// Files of poses and positions over time.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "sensors/estimate.h"
#include "sensors/time.h"

namespace pilotage {

// A TUM file, EuRoC's ground truth, or any table whose header names the
// columns (such as poses.csv, whose rows without a pose are left out). Sorted
// by time, with unit quaternions. A file with no rows is an empty trajectory.
absl::StatusOr<std::vector<StampedPose>> ReadTrajectory(
    const std::filesystem::path& path);

// "time tx ty tz qx qy qz qw\n", to the nanosecond and the nanometre.
std::string TumLine(const StampedPose& stamped);
absl::Status WriteTum(const std::filesystem::path& path,
                      std::span<const StampedPose> poses);

// Seconds with nine decimals, exactly.
std::string FormatSeconds(int64_t time_ns);

// The lines of poses.csv, each with its newline. After the covariance come
// frame_time_ns, tracks, map_matches and reason.
std::string PosesCsvHeader();
std::string PosesCsvRow(const Estimate& estimate);

struct PoseRow {
  int64_t time_ns = 0;
  TrackingStatus status = TrackingStatus::kInitializing;
  std::optional<UncertainPose> map_from_imu;
};

// Whether the file is a table with the status and covariance columns.
bool IsPosesCsv(const std::filesystem::path& path);
absl::StatusOr<std::vector<PoseRow>> ReadPosesCsv(
    const std::filesystem::path& path);

// Where the IMU was, in site coordinates.
struct SurveyedPosition {
  int64_t time_ns = 0;
  Eigen::Vector3d position = Eigen::Vector3d::Zero();
  double sigma_m = 0;  // On each axis; above zero.
};

// Rows of "time x y z sigma", in seconds and metres. Sorted by time.
absl::StatusOr<std::vector<SurveyedPosition>> ReadSurveyedPositions(
    const std::filesystem::path& path);

}  // namespace pilotage
