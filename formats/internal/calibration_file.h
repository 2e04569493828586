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
  std::optional<Pose> imu_from_cam;       // Kalibr's and OpenVINS's.
  std::optional<Pose> body_from_cam;      // EuRoC's.
  std::optional<Pose> cam_from_previous;  // Kalibr's T_cn_cnm1.
  std::optional<MountingSigma> mounting_sigma;
  std::optional<int64_t> time_offset_ns;
  std::optional<std::string> topic;
};

struct ImuEntry {
  std::optional<ImuNoise> noise;
  std::optional<Pose> body_from_imu;
  std::optional<std::string> topic;
};

struct CalibrationFile {
  std::map<int, CameraEntry> chain;        // Kalibr's cam0, cam1...
  std::optional<CameraEntry> lone_camera;  // EuRoC's, which has no number.
  ImuEntry imu;
  std::vector<Warning> warnings;
};

absl::StatusOr<CalibrationFile> ReadCalibrationFile(
    const std::filesystem::path& path);

// The keys of one sensor, each line after `indent`.
std::string LensYaml(const Camera& camera, bool euroc, const char* indent);
std::string MountingYaml(const RigCamera& camera, const char* indent);
std::string NoiseYaml(const ImuNoise& noise, const char* indent);
std::string EurocTransformYaml(const Pose& body_from_sensor);

}  // namespace pilotage
