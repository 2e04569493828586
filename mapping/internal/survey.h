// Ties keyframes to surveyed positions, which are their priors.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "mapping/internal/draft_keyframe.h"
#include "sensors/estimate.h"

namespace pilotage {

// The turn about z and the shift that best take the `joined` keyframes to their
// positions. Fails when those are too few, too close, or not of this path.
absl::StatusOr<Pose> FitSurvey(const std::vector<bool>& joined,
                               DraftKeyframes keyframes);

// After the adjustment, warns of positions that were not used or do not fit.
std::vector<Warning> ReviewSurvey(size_t given_positions,
                                  DraftKeyframes keyframes);

}  // namespace pilotage
