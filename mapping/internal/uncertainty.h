// Gives a map's new keyframes the errors that the adjustment leaves them with.
#pragma once

#include <vector>

#include "mapdata/map_data.h"
#include "mapping/internal/bundle.h"
#include "mapping/internal/pose_errors.h"
#include "mapping/options.h"

namespace pilotage {

// The keyframes of `map` are the `stored` states of the bundle. `given`
// describes the poses that were priors; it is null when there were none.
void AssignUncertainty(const Bundle& bundle, const PoseErrors& errors,
                       const std::vector<bool>& stored,
                       const PoseAccuracy* given, MapData& map);

}  // namespace pilotage
