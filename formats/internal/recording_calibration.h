// A recording's own calibration, with the user's files laid over it.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/calibration.h"
#include "formats/internal/container.h"

namespace pilotage {

// The result has a camera. A bag's own is used only if `given` holds no lens.
absl::StatusOr<Calibration> ReadRecordingCalibration(
    RecordingSource& source, const std::filesystem::path& path,
    const std::vector<std::string>& given);

}  // namespace pilotage
