// Between the builder's keyframes and tracks, and the store's map.
#pragma once

#include <span>
#include <vector>

#include "mapdata/map_data.h"
#include "mapping/internal/observations.h"

namespace pilotage {

// What an extension starts from.
struct FixedPart {
  std::vector<DraftKeyframe> keyframes;
  std::vector<LandmarkTrack> tracks;
};

FixedPart FixedPartOf(const MapData& map, const Eigen::Vector3d& origin_in_map);

// Appends the `stored` keyframes and their landmarks to `map`, whose own
// keyframes are the fixed ones. Errors and quality are left to others.
void AppendToMap(const Observations& observations,
                 std::span<const LandmarkTrack> tracks,
                 const std::vector<bool>& stored,
                 const Eigen::Vector3d& origin_in_map, MapData& map);

}  // namespace pilotage
