#include "formats/calibration.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "formats/internal/calibration_merger.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<Calibration> ReadCalibration(
    const std::vector<std::string>& paths) {
  CalibrationMerger merger;
  for (const std::string& path : paths) {
    PILOTAGE_RETURN_IF_ERROR(merger.Add(path));
  }
  return std::move(merger).Finish();
}

absl::StatusOr<Rig> ReadRig(const std::vector<std::string>& paths) {
  PILOTAGE_ASSIGN_OR_RETURN(Calibration calibration, ReadCalibration(paths));
  if (calibration.rig.cameras.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "no camera is described", paths.empty() ? "" : " in ",
        absl::StrJoin(paths, ", "),
        "; give Kalibr's camchain or EuRoC's sensor.yaml with --calib"));
  }
  return std::move(calibration.rig);
}

}  // namespace pilotage
