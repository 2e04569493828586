// What a query and a map say for one match between them.
#pragma once

#include <optional>

#include "mapstore/internal/corroboration.h"
#include "mapstore/internal/map_version.h"
#include "mapstore/map_search.h"

namespace pilotage {

// For a query taken from `map_from_cam`. Empty where a pixel has no ray, or the
// keyframe cannot be read.
std::optional<MatchEvidence> EvidenceOf(MapReader& reader,
                                        const MapQuery& query,
                                        const Pose& map_from_cam,
                                        const Sighting& sighting);

}  // namespace pilotage
