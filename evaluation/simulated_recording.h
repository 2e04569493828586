// Writes a rendered drive as a EuRoC folder, with its truth.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "absl/status/statusor.h"
#include "evaluation/rendering/rendered_run.h"
#include "formats/euroc_writer.h"

namespace pilotage {

struct SimulatedRecordingOptions {
  DriveOptions drive;
  double duration_s = 0;  // 0 means one lap.
  // The error of poses.tum, on every axis.
  double pose_sigma_m = 0;
  double pose_sigma_rad = 0;
  EurocWriterOptions writer;

  absl::Status Validate() const;
};

// Beside mav0 go truth.tum, the IMU in the site at every sample, and poses.tum,
// the same at every frame as a survey would give it. `progress` gets the
// fraction done. Returns the number of frames.
absl::StatusOr<int64_t> WriteSimulatedRecording(
    const std::filesystem::path& folder, std::shared_ptr<const Site> site,
    const Rig& rig, const SimulatedRecordingOptions& options,
    const std::function<void(double)>& progress = nullptr);

}  // namespace pilotage
