// Searches and draws a version whose records are kept somewhere else.
#pragma once

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "mapdata/map_info.h"
#include "mapsearch/map_search.h"
#include "mapsearch/record_cache.h"
#include "mapsearch/records.h"

namespace pilotage {

// Loads the indexes, and reads the rest as it is needed. The records must have
// passed a MapChecker. No other version in `cache` may have this `cache_id`.
absl::StatusOr<std::shared_ptr<const MapSearch>> OpenStoredMap(
    std::shared_ptr<const RecordSource> records,
    std::shared_ptr<RecordCache> cache, uint64_t cache_id);

// Leaves `info` empty. Reads no keyframe and no place index.
absl::StatusOr<MapOverview> ReadOverview(const RecordSource& records,
                                         const OverviewLimits& limits);

}  // namespace pilotage
