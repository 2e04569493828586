// Picks the calibration files out of a folder that some tool has filled.
#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/internal/calibration_file.h"

namespace pilotage {

// At least one, in the order in which to merge them: those that place a camera
// on the IMU come last, since they refine the others.
absl::StatusOr<std::vector<CalibrationFile>> ReadCalibrationFolder(
    const std::filesystem::path& folder);

// A note, if the two give different values for one thing.
std::optional<Warning> Disagreement(const CalibrationFile& earlier,
                                    const CalibrationFile& later);

}  // namespace pilotage
