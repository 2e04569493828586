// Ties keyframes to surveyed positions, which are their priors.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "mapping/internal/draft_keyframe.h"
#include "sensors/estimate.h"

namespace pilotage {

struct SurveyFit {
  double scale = 1;
  Pose site_from_scaled;  // Turns about z only.
};

// The similarity that best takes the `joined` keyframes to their positions.
// Fails when those are too few, too close, or not of this path.
absl::StatusOr<SurveyFit> FitSurvey(const std::vector<bool>& joined,
                                    DraftKeyframes keyframes);

// After the adjustment, warns of positions that were not used or do not fit.
std::vector<Warning> ReviewSurvey(size_t given_positions,
                                  DraftKeyframes keyframes);

}  // namespace pilotage
