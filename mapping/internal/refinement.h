// From keyframes with rough poses to an adjusted scene.
#pragma once

#include <span>

#include "absl/status/status.h"
#include "mapping/internal/pairs.h"
#include "mapping/internal/scene.h"
#include "mapping/options.h"

namespace pilotage {

// Matches neighbours within `slack` and adjusts; then, with the better poses,
// matches them again in narrow bands aligns the tracks and adjusts once more.
absl::Status RefineScene(const PoseSlack& slack, const BuildProgress& progress,
                         Scene& scene);

}  // namespace pilotage
