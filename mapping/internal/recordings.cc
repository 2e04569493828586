#include "mapping/internal/recordings.h"

#include <algorithm>
#include <cstdlib>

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

absl::Status ReadForMapping(
    Recording& recording, const BuildOptions& options, Scene& scene,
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
  for (Warning& warning : recording.warnings()) {
    scene.warnings.push_back(std::move(warning));
  }
  return absl::OkStatus();
}

std::string ImageNameOf(const RecordedFrame& frame) {
  const bool jpeg =
      !frame.images.empty() && frame.images[0].encoding == ImageEncoding::kJpeg;
  return absl::StrCat(frame.time_ns, jpeg ? ".jpg" : ".png");
}

std::optional<Pose> PoseAtTime(std::span<const StampedPose> ascending,
                               int64_t time_ns, int64_t tolerance_ns) {
  // Over a longer time, a robot's path is too far from a straight line.
  constexpr double kLongestInterpolationS = 0.25;
  if (ascending.empty()) return {};
  const auto next = std::partition_point(
      ascending.begin(), ascending.end(),
      [&](const StampedPose& stamped) { return stamped.time_ns < time_ns; });
  const StampedPose& before = next == ascending.begin() ? *next : next[-1];
  const StampedPose& after = next == ascending.end() ? before : *next;
  const double gap_s = ToSeconds(after.time_ns - before.time_ns);
  if (gap_s > 0 && gap_s <= kLongestInterpolationS) {
    return Interpolate(before.pose, after.pose,
                       ToSeconds(time_ns - before.time_ns) / gap_s);
  }
  const StampedPose& nearest =
      time_ns - before.time_ns < after.time_ns - time_ns ? before : after;
  if (std::abs(nearest.time_ns - time_ns) > tolerance_ns) return {};
  return nearest.pose;
}

}  // namespace pilotage
