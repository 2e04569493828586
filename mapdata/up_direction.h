// Which way is up, for drawing a map from above.
#pragma once

#include <Eigen/Core>

#include "mapdata/map_info.h"

namespace pilotage {

// z for a gravity-aligned map. Otherwise the direction in which its keyframes
// spread least, leaning to the tops of their images.
Eigen::Vector3d GuessUp(const MapOverview& map);

}  // namespace pilotage
