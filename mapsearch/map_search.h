// Searches one map version, in memory or in a store, for what an image shows.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "geometry/pose.h"
#include "mapdata/map_data.h"
#include "vision/map_query.h"

namespace pilotage {

inline constexpr int kMaxAnswerMatches = 100;

// A keypoint of the query, and the map's feature that it matched.
struct Correspondence {
  int keypoint = 0;
  uint32_t landmark = 0;
  uint32_t keyframe = 0;
  uint32_t feature = 0;
};

struct Location {
  Pose map_from_cam;
  std::vector<Correspondence>
      correspondences;  // All that agree with it, best first.
};

// Whether a search may use a keyframe. An empty filter allows all.
using KeyframeFilter = std::function<bool(uint32_t keyframe)>;

class MapSearch : public MapMatcher {
 public:
  // The search behind Match, for builders: global or guided as the query says,
  // and geometrically verified. Where Match declines to choose between places
  // that look alike, this gives the likeliest.
  virtual absl::StatusOr<std::optional<Location>> Locate(
      const MapQuery& query, const KeyframeFilter& usable) const = 0;
};

// Checks, copies and indexes a map, which takes about 1 ms a keyframe. It
// answers exactly as the same map does from a store.
absl::StatusOr<std::shared_ptr<const MapSearch>> IndexMap(const MapData& map);

}  // namespace pilotage
