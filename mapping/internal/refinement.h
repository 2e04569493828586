// From keyframes with rough poses to adjusted keyframes and landmarks.
#pragma once

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "mapping/internal/bundle.h"
#include "mapping/internal/observations.h"
#include "mapping/options.h"

namespace pilotage {

struct Refinement {
  std::vector<DraftKeyframe> keyframes;
  std::vector<LandmarkTrack> tracks;
  ObservationErrors errors;
  std::vector<RigPrior> rigs;
  Bundle bundle;  // At its solution, with a state for each keyframe.
};

std::vector<RigPrior> PriorsOf(std::span<const Calibration> calibrations,
                               double pose_sigma_m);

// Matches covisible keyframes within `slack` and adjusts; then, with the better
// poses, matches them again in narrow bands, aligns the tracks and adjusts once
// more. `fixed_tracks` are among the fixed keyframes. The others name their
// `rigs`, which are refined too.
absl::StatusOr<Refinement> Refine(std::vector<DraftKeyframe> keyframes,
                                  std::vector<RigPrior> rigs,
                                  std::span<const LandmarkTrack> fixed_tracks,
                                  const Vertical& up, const PoseSlack& slack,
                                  const BuildProgress& progress);

}  // namespace pilotage
