// Gives a map's new keyframes the errors that the adjustment leaves them with.
#pragma once

#include <vector>

#include "absl/status/status.h"
#include "mapdata/map_data.h"
#include "mapping/internal/bundle.h"
#include "mapping/options.h"

namespace pilotage {

// The keyframes of `map` are the `stored` states of the bundle. `given`
// describes the poses that were priors; it is null when there were none.
absl::Status AssignUncertainty(const Bundle& bundle,
                               const std::vector<bool>& stored,
                               const PoseAccuracy* given, MapData& map);

}  // namespace pilotage
