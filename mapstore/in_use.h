// The refusal to delete a version that robots use.
#pragma once

#include "absl/status/status.h"
#include "mapdata/map_info.h"

namespace pilotage {

// FailedPrecondition, naming the version's robots, if it has any.
absl::Status CheckUnused(const MapInfo& info);

}  // namespace pilotage
