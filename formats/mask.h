// Masks: an image a camera, black where nothing may be tracked.
#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "sensors/rig.h"

namespace pilotage {

// Of the camera's size, with 0 where the file has under half of its brightest
// value, and 255 elsewhere. A file that is black all over is refused.
absl::StatusOr<std::shared_ptr<const Image>> ReadMask(
    const std::filesystem::path& path, const Camera& camera);

// For --mask: the files are in the order of the cameras, and replace the
// calibration's masks. An empty name leaves that camera's as it is.
absl::Status ApplyMasks(const std::vector<std::string>& paths, Rig& rig);

inline constexpr char kMaskHelp[] =
    "An image, black where nothing may be tracked; once for each camera.";

}  // namespace pilotage
