// Calibration files: Kalibr's, and the dialects of other tools.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "sensors/estimate.h"
#include "sensors/rig.h"

namespace pilotage {

struct Calibration {
  Rig rig;
  // Without a camera-IMU transform, the first camera stands in for the IMU.
  bool has_extrinsics = false;
  bool has_imu_noise = false;  // If not, the rig holds the default noise.
  std::vector<std::string> camera_topics;  // One a camera; empty if not named.
  std::string imu_topic;
  std::vector<Warning> warnings;  // What was mended or left out.
};

// Merges files; where two describe the same thing, the later one wins. A folder
// stands for the calibration files in it, or for a recording's own. What is
// present is valid, but there may be no camera: see ReadRig.
absl::StatusOr<Calibration> ReadCalibration(
    const std::vector<std::string>& paths);

// The same, for those who need at least one camera. The rig is valid.
absl::StatusOr<Rig> ReadRig(const std::vector<std::string>& paths);

// One Kalibr file with the cameras and `imu0`, which reads back as `rig`.
// Masks go beside it, as NAME-mask0.png and NAME-mask1.png.
absl::Status WriteCalibration(const std::filesystem::path& path,
                              const Rig& rig);

// The same with the topics, so that it serves alone for the same kind of bag.
absl::Status WriteCalibration(const std::filesystem::path& path,
                              const Calibration& calibration);

// Kalibr's names: "pinhole", "omni"...; "radtan", "equidistant"...
const char* KalibrName(Projection projection);
const char* KalibrName(Distortion distortion);

}  // namespace pilotage
