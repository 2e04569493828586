#include "mapping/internal/finishing.h"

#include <cmath>
#include <numbers>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "mapping/internal/assembly.h"
#include "mapping/internal/keyframe_selection.h"
#include "mapping/internal/quality.h"
#include "mapping/internal/uncertainty.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Fewer can never give a robot a fix.
constexpr size_t kLeastMapLandmarks = 20;

// Warns when the images moved the keyframes farther than the sigmas allow.
void ReviewGivenPoses(const PoseAccuracy& given, DraftKeyframes keyframes,
                      std::vector<Warning>& warnings) {
  double squares_m = 0, squares_rad = 0, axes = 0;
  for (const DraftKeyframe& keyframe : keyframes) {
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
  warnings.push_back(
      {"poses_misfit",
       absl::StrFormat(
           "the images put the keyframes %.3g m and %.3g degrees an "
           "axis from their given poses, over twice --pose-sigma; "
           "raise it, or check the calibration and the poses",
           moved_m, moved_rad / kRadiansPerDegree)});
}

void ReviewRigs(const Refinement& refined, std::vector<Warning>& warnings) {
  for (size_t i = 0; i < refined.rigs.size(); ++i) {
    const std::string misfit =
        refined.rigs[i].Misfit(refined.bundle.rigs[i].errors);
    if (misfit.empty()) continue;
    warnings.push_back(
        {"calibration_misfit",
         misfit +
             ", and the map may keep a part of that error; calibrate again, or "
             "build again with the calibration.yaml that --out gives"});
    return;
  }
}

}  // namespace

PoseSlack SlackOf(const PoseAccuracy& given) {
  return {std::numbers::sqrt2 * given.sigma_m,
          std::numbers::sqrt2 * given.sigma_rad};
}

absl::Status FinishMap(const Refinement& refined,
                       const Eigen::Vector3d& origin_in_map,
                       const PoseAccuracy* given, std::vector<Warning> warnings,
                       const BuildProgress& progress,
                       std::span<Calibration> calibrations, MapData& map) {
  if (given != nullptr) ReviewGivenPoses(*given, refined.keyframes, warnings);
  ReviewRigs(refined, warnings);
  progress("measuring uncertainty", 0.9);
  const std::vector<bool> stored =
      ChooseStoredKeyframes(refined.keyframes, refined.tracks);
  AppendToMap(Observations(refined.keyframes, refined.errors), refined.tracks,
              stored, origin_in_map, map);
  if (map.landmarks.size() < kLeastMapLandmarks) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "the %d keyframes gave only %d landmarks; the images must overlap and "
        "show texture, a single camera must move between them, and the "
        "calibration and any poses must be theirs",
        map.keyframes.size(), map.landmarks.size()));
  }
  if (!refined.bundle.states.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(const PoseErrors errors,
                              PoseErrors::Of(refined.bundle));
    AssignUncertainty(refined.bundle, errors, stored, given, map);
    for (int i = 0; i < std::ssize(calibrations); ++i) {
      calibrations[i].rig = refined.rigs[i].Corrected(
          refined.bundle.rigs[i].errors, errors.RigCovariance(i));
    }
  }

  map.description.quality.warnings.clear();
  for (const Warning& warning : warnings) {
    map.description.quality.warnings.push_back(warning.message);
  }
  MeasureQuality(map);
  return absl::OkStatus();
}

}  // namespace pilotage
