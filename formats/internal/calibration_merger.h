// Makes one rig of several calibration files.
#pragma once

#include <filesystem>
#include <map>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/calibration.h"
#include "formats/internal/calibration_file.h"

namespace pilotage {

// Where two files describe the same thing, the later one wins.
class CalibrationMerger {
 public:
  absl::Status Add(const std::filesystem::path& path);  // A file or a folder.
  void Add(CalibrationFile file);

  const std::map<int, CameraEntry>& cameras() const { return cameras_; }
  const ImuEntry& imu() const { return imu_; }

  absl::StatusOr<Calibration> Finish() &&;

 private:
  absl::Status AddFolder(const std::filesystem::path& folder);
  void NumberCamera(CalibrationFile& file);
  absl::StatusOr<Pose> ImuFromCam(int index, Calibration& calibration) const;
  absl::Status FinishCamera(int index, Calibration& calibration) const;

  std::map<int, CameraEntry> cameras_;
  ImuEntry imu_;
  std::vector<Warning> warnings_;
  int unnumbered_cameras_ = 0;
};

}  // namespace pilotage
