// Sums up how good a map is, and where it is weak.
#pragma once

#include "mapdata/map_data.h"

namespace pilotage {

// Sets the figures and the weak spots of the map's quality. The count of loop
// closures and the warnings stay as they are.
void MeasureQuality(MapData& map);

}  // namespace pilotage
