// What a robot asks of a map.
#pragma once

#include <optional>
#include <vector>

#include "sensors/camera.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"

namespace pilotage {

struct MapQuery {
  Camera camera;
  Features features;
  // With a pose the search is guided by it and its covariance; without, global.
  std::optional<UncertainPose> map_from_cam;
  // When not empty, these are looked up in place of a search.
  std::vector<GivenMatch> given;
};

}  // namespace pilotage
