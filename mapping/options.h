// What a user tells the map builder.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "formats/calibration.h"
#include "formats/trajectory.h"
#include "sensors/common_error.h"
#include "sensors/time.h"

namespace pilotage {

// How far given poses may be off, on each axis.
struct PoseAccuracy {
  double sigma_m = 0;
  double sigma_rad = 0;
  // With 0 the poses count as independent.
  double common_share = kDefaultCommonShare;

  absl::Status Validate() const;
};

// Hears of the current stage, and how much of it is done, from 0 to 1.
using BuildProgress = std::function<void(const std::string&, double)>;

struct BuildOptions {
  std::vector<std::string> calibration_files;
  std::vector<std::string> mask_files;  // As ApplyMasks takes them.
  // Poses of the IMU in the map, ascending in time. Without any, odometry
  // places the keyframes.
  std::vector<StampedPose> poses;
  PoseAccuracy pose_accuracy;
  std::map<std::string, std::string> settings;  // The odometry's, by name.
  // Ties a map without poses to site coordinates, whose z axis points up.
  std::vector<SurveyedPosition> survey;
  BuildProgress progress = [](const std::string&, double) {};
  // Hears the refined calibration of each recording, with its sigmas.
  std::function<void(const Calibration&)> on_calibration =
      [](const Calibration&) {};

  absl::Status Validate() const;
};

}  // namespace pilotage
