// The calibration that a bag holds in its CameraInfo and /tf_static.
#pragma once

#include <filesystem>
#include <optional>

#include "absl/status/statusor.h"
#include "formats/internal/bag/bag.h"
#include "formats/internal/calibration_merger.h"

namespace pilotage {

// Empty if no image topic has a CameraInfo. `given` is what will override it:
// its topics choose the sensors, and nothing is assumed where it has a value.
absl::StatusOr<std::optional<CalibrationFile>> ReadBagCalibration(
    TopicSource& bag, const std::filesystem::path& path,
    const CalibrationMerger& given);

}  // namespace pilotage
