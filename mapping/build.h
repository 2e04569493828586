// Builds maps from recordings.
#pragma once

#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "mapdata/map_data.h"
#include "mapping/options.h"

namespace pilotage {

// With poses, the map is in their frame, and no IMU is needed. Without, it is
// metric and its z axis points up. The same input always gives the same map.
absl::StatusOr<MapData> BuildMap(std::span<const std::string> recordings,
                                 const BuildOptions& options);

// Adds what the recordings show that `map` does not. Its keyframes stay as they
// are, and so does its frame, in which any poses must be.
absl::StatusOr<MapData> ExtendMap(MapData map,
                                  std::span<const std::string> recordings,
                                  const BuildOptions& options);

}  // namespace pilotage
