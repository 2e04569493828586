// Opens a recording for mapping, and reads it to its end.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "formats/recording.h"
#include "mapping/internal/scene.h"
#include "mapping/options.h"

namespace pilotage {

// Without poses in `options`, the recording must have an IMU.
absl::StatusOr<std::unique_ptr<Recording>> OpenForMapping(
    const std::string& path, const BuildOptions& options);

// Shows progress, and adds the recording's warnings to the scene's.
absl::Status ReadForMapping(
    Recording& recording, const BuildOptions& options, Scene& scene,
    const std::function<absl::Status(Measurement)>& take);

// The name that a EuRoC folder gives to the first image of a frame.
std::string ImageNameOf(const RecordedFrame& frame);

}  // namespace pilotage
