// H.264 and H.265 are not decoded here. This hands them to ffmpeg.
#pragma once

#include <filesystem>
#include <string>

#include "absl/status/statusor.h"

namespace pilotage {

// Writes a bag's video topics, two at most, and its IMU as a EuRoC folder that
// lacks only the images. Returns the shell command that makes them.
// `imu_topic` may be empty if there is only one.
absl::StatusOr<std::string> UnpackVideoBag(const std::filesystem::path& bag,
                                           const std::filesystem::path& folder,
                                           const std::string& imu_topic = "");

}  // namespace pilotage
