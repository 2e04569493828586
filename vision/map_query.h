// The one interface through which a robot's pipeline sees a map.
#pragma once

#include "absl/status/statusor.h"
#include "sensors/map_observation.h"
#include "sensors/map_query.h"

namespace pilotage {

// One immutable map version. Safe to call from many threads.
class MapMatcher {
 public:
  virtual ~MapMatcher() = default;

  // The same query always gets the same answer. Finding nothing is an empty
  // answer; an error means that the map could not be asked.
  virtual absl::StatusOr<MapAnswer> Match(const MapQuery& query) const = 0;
};

}  // namespace pilotage
