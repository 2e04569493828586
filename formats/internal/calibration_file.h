// What one calibration file says, before it is merged with others.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/calibration.h"

namespace pilotage {

struct CameraEntry {
  std::filesystem::path path;
  std::optional<Camera> lens;
  std::optional<LensVector> lens_sigma;
  std::optional<Pose> imu_from_cam;
  std::optional<Pose> body_from_cam;       // EuRoC's.
  std::optional<Pose> cam_from_previous;   // Kalibr's T_cn_cnm1.
  std::optional<Pose> rectified_from_cam;  // ROS's; see RectifiedFromCam.
  std::optional<MountingSigma> mounting_sigma;
  std::optional<int64_t> time_offset_ns;
  std::optional<double> time_offset_sigma_s;
  std::optional<double> line_delay_s;
  std::optional<double> line_delay_sigma_s;
  std::optional<std::filesystem::path> mask;  // Empty for none.
  std::optional<std::string> topic;

  bool has_extrinsics() const { return imu_from_cam || body_from_cam; }
};

struct ImuEntry {
  std::optional<ImuNoise> noise;
  std::optional<Eigen::Matrix3d> gyro, gyro_sigma;  // As in ImuIntrinsics.
  std::optional<Eigen::Matrix3d> accel, accel_sigma;
  std::optional<Pose> body_from_imu;
  std::optional<std::string> topic;
};

struct CalibrationFile {
  std::filesystem::path path;
  std::map<int, CameraEntry> chain;        // Kalibr's cam0, cam1...
  std::optional<CameraEntry> lone_camera;  // One that has no number.
  std::optional<ImuEntry> imu;
  std::vector<std::filesystem::path> included;  // Files that it refers to.
  std::vector<Warning> warnings;

  bool empty() const { return chain.empty() && !lone_camera && !imu; }
};

// A well-formed file that is no calibration comes back empty.
absl::StatusOr<CalibrationFile> ReadCalibrationFile(
    const std::filesystem::path& path);

class CalibrationKeys;

// Of the selected sensor. Empty if no key describes an IMU.
absl::StatusOr<std::optional<ImuEntry>> ReadImuEntry(CalibrationKeys& keys);

// The keys of one sensor, each line after `indent`. The camera's are all but
// its transform; its mask is written as `mask_path`.
absl::StatusOr<std::string> CameraYaml(const Rig& rig, size_t index, bool euroc,
                                       const std::filesystem::path& mask_path,
                                       const char* indent);
std::string ImuYaml(const Rig& rig, const char* indent);
std::string EurocTransformYaml(const Pose& body_from_sensor);

}  // namespace pilotage
