// Chooses the observations with which a landmark is always answered.
#pragma once

#include <span>

#include "mapdata/map_data.h"
#include "mapsearch/internal/map_parts.h"

namespace pilotage {

// At most one view a keyframe, as far apart as the landmark's allow. The
// observations must be valid, and may come in any order.
StoredLandmark ChooseViews(const Landmark& landmark,
                           std::span<const Keyframe> keyframes);

}  // namespace pilotage
