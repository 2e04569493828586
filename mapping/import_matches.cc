#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "absl/strings/str_format.h"
#include "formats/matches.h"
#include "mapping/import.h"
#include "mapping/internal/quality.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr int64_t kKeyframeStampToleranceNs = 1'000'000;

// A point this far from its keyframe pixel was not seen through this lens.
constexpr double kForeignPointPx = 10;

bool HasKeyframeAt(const std::vector<StampedPose>& keyframes, int64_t time_ns) {
  const auto next = std::partition_point(
      keyframes.begin(), keyframes.end(), [&](const StampedPose& keyframe) {
        return keyframe.time_ns < time_ns - kKeyframeStampToleranceNs;
      });
  return next != keyframes.end() &&
         next->time_ns <= time_ns + kKeyframeStampToleranceNs;
}

// A fault in most of the matches is an error, and in fewer a warning.
absl::Status ReviewMatches(const MatchesImport& import,
                           const std::vector<StampedPose>& keyframes,
                           std::vector<std::string>& warnings) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto frames, ReadMatches(import.matches));
  int64_t all = 0, unknown = 0, foreign = 0, unknown_ns = 0;
  for (const FrameMatches& frame : frames) {
    for (const GivenMatch& match : frame.matches) {
      ++all;
      if (!HasKeyframeAt(keyframes, match.keyframe_time_ns) && unknown++ == 0) {
        unknown_ns = match.keyframe_time_ns;
      }
      const auto pixel = import.camera.model.Project(match.point_in_keyframe);
      if (!pixel || (*pixel - match.keyframe_pixel).norm() > kForeignPointPx) {
        ++foreign;
      }
    }
  }
  if (all == 0) {
    return absl::InvalidArgumentError(import.matches.string() +
                                      " has no matches");
  }
  if (unknown > 0) {
    const std::string message = absl::StrFormat(
        "%d of the %d matches in %s name a keyframe that %s lacks, first at %s "
        "s; times must agree within 1 ms",
        unknown, all, import.matches.string(), import.keyframes.string(),
        FormatSeconds(unknown_ns));
    if (2 * unknown > all) return absl::InvalidArgumentError(message);
    warnings.push_back(message);
  }
  if (2 * foreign > all) {
    warnings.push_back(absl::StrFormat(
        "%d of the %d points in %s project over %g pixels from their keyframe "
        "pixels; check that --calib is the camera that took the keyframes",
        foreign, all, import.matches.string(), kForeignPointPx));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<MapData> ImportMatches(const MatchesImport& import) {
  PILOTAGE_RETURN_IF_ERROR(import.accuracy.Validate());
  PILOTAGE_ASSIGN_OR_RETURN(const auto keyframes,
                            ReadTrajectory(import.keyframes));
  if (keyframes.empty()) {
    return absl::InvalidArgumentError(import.keyframes.string() +
                                      " has no poses");
  }
  MapData map{.description = {.gauge = "the frame of the given poses",
                              .sources = {import.keyframes.string()}}};
  PILOTAGE_RETURN_IF_ERROR(
      ReviewMatches(import, keyframes, map.description.quality.warnings));
  const Matrix6d covariance =
      PoseCovariance(import.accuracy.sigma_m, import.accuracy.sigma_rad);
  const std::vector<SharedError> common =
      CommonError(covariance, import.accuracy.common_share);
  for (const StampedPose& stamped : keyframes) {
    const auto id = static_cast<uint32_t>(map.keyframes.size());
    map.keyframes.push_back({stamped.time_ns,
                             {id, stamped.pose, covariance, common},
                             import.camera.model,
                             import.camera.imu_from_cam});
  }
  MeasureQuality(map);
  return map;
}

}  // namespace pilotage
