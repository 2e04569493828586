// The one interface through which a robot's pipeline sees a map.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "sensors/camera.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/map_observation.h"

namespace pilotage {

struct MapQuery {
  Camera camera;
  Features features;
  // With a pose the search is guided by it and its covariance; without, global.
  std::optional<UncertainPose> map_from_cam;
  // When not empty, these are looked up in place of a search.
  std::vector<GivenMatch> given;
};

// One immutable map version. Safe to call from many threads.
class MapMatcher {
 public:
  virtual ~MapMatcher() = default;

  // The same query always gets the same answer. Finding nothing is an empty
  // answer; an error means that the map could not be asked.
  virtual absl::StatusOr<MapAnswer> Match(const MapQuery& query) const = 0;
};

}  // namespace pilotage
