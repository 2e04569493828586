#include "mapping/internal/finishing.h"

#include <cmath>
#include <numbers>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "mapping/internal/assembly.h"
#include "mapping/internal/keyframe_selection.h"
#include "mapping/internal/quality.h"
#include "mapping/internal/refinement.h"
#include "mapping/internal/uncertainty.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Fewer can never give a robot a fix.
constexpr size_t kLeastMapLandmarks = 20;

// Warns when the images moved the keyframes farther than the sigmas allow.
void ReviewGivenPoses(const PoseAccuracy& given, Scene& scene) {
  double squares_m = 0, squares_rad = 0, axes = 0;
  for (const SceneKeyframe& keyframe : scene.keyframes) {
    for (const PoseFactor& prior : keyframe.priors) {
      const Vector6d moved =
          PoseDifference(keyframe.state.world_from_body, prior.world_from_mark);
      squares_m += moved.head<3>().squaredNorm();
      squares_rad += moved.tail<3>().squaredNorm();
      axes += 3;
    }
  }
  const double moved_m = std::sqrt(squares_m / axes);
  const double moved_rad = std::sqrt(squares_rad / axes);
  if (!(moved_m > 2 * given.sigma_m || moved_rad > 2 * given.sigma_rad)) return;
  scene.warnings.push_back(
      {"poses_misfit",
       absl::StrFormat(
           "the images put the keyframes %.3g m and %.3g degrees an "
           "axis from their given poses, over twice --pose-sigma; "
           "raise it, or check the calibration and the poses",
           moved_m, moved_rad / kRadiansPerDegree)});
}

}  // namespace

absl::Status FinishMap(const Scene& scene, const PoseAccuracy* given,
                       const BuildProgress& progress, MapData& map) {
  progress("measuring uncertainty", 0.9);
  const std::vector<bool> stored = ChooseStoredKeyframes(scene);
  AppendScene(scene, stored, map);
  if (map.landmarks.size() < kLeastMapLandmarks) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "the %d keyframes gave only %d landmarks; the images must overlap and "
        "show texture, a single camera must move between them, and the "
        "calibration and any poses must be theirs",
        map.keyframes.size(), map.landmarks.size()));
  }
  PILOTAGE_RETURN_IF_ERROR(AssignUncertainty(scene, stored, given, map));

  map.description.quality.warnings.clear();
  for (const Warning& warning : scene.warnings) {
    map.description.quality.warnings.push_back(warning.message);
  }
  MeasureQuality(map);
  return absl::OkStatus();
}

absl::Status FinishPosedMap(const PoseAccuracy& given,
                            const BuildProgress& progress, Scene& scene,
                            MapData& map) {
  const PoseSlack slack{std::numbers::sqrt2 * given.sigma_m,
                        std::numbers::sqrt2 * given.sigma_rad};
  PILOTAGE_RETURN_IF_ERROR(RefineScene(slack, progress, scene));
  ReviewGivenPoses(given, scene);
  return FinishMap(scene, &given, progress, map);
}

}  // namespace pilotage
