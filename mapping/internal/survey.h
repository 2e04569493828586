// Ties a scene to surveyed positions, which are the priors of its keyframes.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "mapping/internal/scene.h"

namespace pilotage {

// The turn about z and the shift that best take the `joined` keyframes to their
// positions. Fails when those are too few, too close, or not of this path.
absl::StatusOr<Pose> FitSurvey(const std::vector<bool>& joined,
                               const Scene& scene);

// After the adjustment, warns of positions that were not used or do not fit.
void ReviewSurvey(size_t given_positions, Scene& scene);

}  // namespace pilotage
