// The last steps of every build.
#pragma once

#include <span>
#include <vector>

#include "absl/status/status.h"
#include "mapdata/map_data.h"
#include "mapping/internal/refinement.h"
#include "mapping/options.h"
#include "sensors/estimate.h"

namespace pilotage {

// How far given poses let the relative pose of two keyframes be off.
PoseSlack SlackOf(const PoseAccuracy& given);

// Appends the new keyframes and landmarks to `map`, with their errors, and
// measures the result. `given` describes the poses that were priors; it is null
// when there were none. `calibrations` are the rigs', and are replaced by
// their estimates; it may be empty.
absl::Status FinishMap(const Refinement& refined,
                       const Eigen::Vector3d& origin_in_map,
                       const PoseAccuracy* given, std::vector<Warning> warnings,
                       const BuildProgress& progress,
                       std::span<Calibration> calibrations, MapData& map);

}  // namespace pilotage
