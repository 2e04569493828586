// What a query and a map say for one match between them.
#pragma once

#include <optional>

#include "mapsearch/internal/corroboration.h"
#include "mapsearch/internal/map_version.h"
#include "mapsearch/map_search.h"

namespace pilotage {

// For a query taken from `map_from_cam`. Empty where a pixel has no ray, or the
// keyframe cannot be read.
std::optional<MatchEvidence> EvidenceOf(MapReader& reader,
                                        const MapQuery& query,
                                        const Pose& map_from_cam,
                                        const Correspondence& correspondence);

}  // namespace pilotage
