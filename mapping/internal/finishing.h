// The last steps of every build.
#pragma once

#include "absl/status/status.h"
#include "mapping/internal/scene.h"
#include "mapping/options.h"
#include "mapstore/map_data.h"

namespace pilotage {

// Appends an adjusted scene to `map`, with its errors, and measures the result.
// `given` describes the poses that were priors; it is null when there were
// none.
absl::Status FinishMap(const Scene& scene, const PoseAccuracy* given,
                       const BuildProgress& progress, MapData& map);

// Refines a scene whose keyframes have given poses, and finishes it.
absl::Status FinishPosedMap(const PoseAccuracy& given,
                            const BuildProgress& progress, Scene& scene,
                            MapData& map);

}  // namespace pilotage
