// Answers queries from an opened version.
#pragma once

#include <memory>

#include "mapstore/internal/map_version.h"
#include "mapstore/map_search.h"

namespace pilotage {

std::shared_ptr<const MapSearch> MakeMatcher(MapVersion version);

}  // namespace pilotage
