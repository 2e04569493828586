#include "mapping/internal/recordings.h"

#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<std::unique_ptr<Recording>> OpenForMapping(
    const std::string& path, const BuildOptions& options) {
  PILOTAGE_ASSIGN_OR_RETURN(std::unique_ptr<Recording> recording,
                            Recording::Open(path, {options.calibration_files}));
  if (!recording->has_images()) {
    return absl::InvalidArgumentError(absl::StrCat(
        path,
        " holds tracks, and a map is built from images; for your own front "
        "end, see `pilotage map import --matches`"));
  }
  if (options.poses.empty() && !recording->has_imu()) {
    return absl::InvalidArgumentError(absl::StrCat(
        path,
        " has no IMU samples, or no camera-IMU transform, so odometry cannot "
        "place its images; give --poses and --pose-sigma, or --calib"));
  }
  return recording;
}

absl::StatusOr<std::vector<Warning>> ReadForMapping(
    Recording& recording, const BuildOptions& options,
    const std::function<absl::Status(Measurement)>& take) {
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(std::optional<Measurement> next,
                              recording.Next());
    if (!next) break;
    if (std::holds_alternative<RecordedFrame>(*next)) {
      options.progress("reading", recording.progress());
    }
    PILOTAGE_RETURN_IF_ERROR(take(*std::move(next)));
  }
  return recording.warnings();
}

std::string ImageNameOf(const RecordedFrame& frame) {
  const bool jpeg =
      !frame.images.empty() && frame.images[0].encoding == ImageEncoding::kJpeg;
  return absl::StrCat(frame.time_ns, jpeg ? ".jpg" : ".png");
}

}  // namespace pilotage
