// Turns a map into records, and builds its indexes on the way.
#pragma once

#include "absl/status/status.h"
#include "mapdata/map_data.h"
#include "mapsearch/records.h"

namespace pilotage {

// The same map always gives the same bytes. It checks only what it relies on,
// and leaves the rest to a MapChecker.
absl::Status EncodeMap(const MapData& map, const RecordSink& sink);

}  // namespace pilotage
