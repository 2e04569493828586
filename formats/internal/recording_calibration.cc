#include "formats/internal/recording_calibration.h"

#include <algorithm>
#include <utility>

#include "formats/internal/bag/bag_calibration.h"
#include "formats/internal/calibration_merger.h"
#include "formats/internal/euroc.h"
#include "formats/internal/input_file.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

absl::Status AddFiles(const std::vector<std::string>& paths,
                      CalibrationMerger& merger) {
  for (const std::string& path : paths) {
    PILOTAGE_RETURN_IF_ERROR(merger.Add(path));
  }
  return absl::OkStatus();
}

// A broken file matters only if it is needed.
absl::Status AddEurocFiles(const std::filesystem::path& path,
                           const std::vector<std::string>& given,
                           CalibrationMerger& merger) {
  const absl::StatusOr<Calibration> alone = ReadCalibration(given);
  for (const std::filesystem::path& own : EurocCalibrationFiles(path)) {
    const bool replaced = alone.ok() && (own.parent_path().filename() == "imu0"
                                             ? alone->has_imu_noise
                                             : alone->has_extrinsics);
    if (!replaced || ReadCalibration({own}).ok()) {
      PILOTAGE_RETURN_IF_ERROR(merger.Add(own));
    }
  }
  return absl::OkStatus();
}

absl::Status AddBagMessages(TopicSource& bag, const std::filesystem::path& path,
                            const std::vector<std::string>& given,
                            CalibrationMerger& merger) {
  CalibrationMerger alone;
  PILOTAGE_RETURN_IF_ERROR(AddFiles(given, alone));
  if (std::any_of(
          alone.cameras().begin(), alone.cameras().end(),
          [](const auto& entry) { return entry.second.lens.has_value(); })) {
    return absl::OkStatus();
  }
  PILOTAGE_ASSIGN_OR_RETURN(auto own, ReadBagCalibration(bag, path, alone));
  if (own) merger.Add(*std::move(own));
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Calibration> ReadRecordingCalibration(
    RecordingSource& source, const std::filesystem::path& path,
    const std::vector<std::string>& given) {
  CalibrationMerger merger;
  PILOTAGE_RETURN_IF_ERROR(
      source.bag() ? AddBagMessages(*source.bag(), path, given, merger)
                   : AddEurocFiles(path, given, merger));
  PILOTAGE_RETURN_IF_ERROR(AddFiles(given, merger));
  PILOTAGE_ASSIGN_OR_RETURN(Calibration calibration,
                            std::move(merger).Finish());
  if (calibration.rig.cameras.empty()) {
    return FileError(path,
                     "no calibration describes its camera; give Kalibr's "
                     "camchain and IMU files, each with --calib");
  }
  return calibration;
}

}  // namespace pilotage
