// All that each reader makes of a file, as text that can be compared.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace pilotage {

using DumpSink = std::function<void(const std::string& line)>;

// `kind` is recording, imu, calibration, trajectory, poses, surveyed, matches,
// colmap or image. A recording may need `calibration`.
absl::Status Dump(std::string_view kind, const std::filesystem::path& path,
                  const std::string& calibration, const DumpSink& sink);

}  // namespace pilotage
