// One opened version: its indexes in memory, the rest read as it is needed.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "mapdata/map_info.h"
#include "mapsearch/internal/keyframe_index.h"
#include "mapsearch/internal/map_parts.h"
#include "mapsearch/internal/place_index.h"
#include "mapsearch/record_cache.h"
#include "mapsearch/records.h"

namespace pilotage {

// Immutable, so shared between threads without locks.
struct MapVersion {
  // See OpenStoredMap.
  static absl::StatusOr<MapVersion> Load(
      std::shared_ptr<const RecordSource> records,
      std::shared_ptr<RecordCache> cache, uint64_t cache_id);

  std::shared_ptr<const RecordSource> records;
  std::shared_ptr<RecordCache> cache;
  uint64_t cache_id;
  MapHeader header;
  std::vector<Place> places;
  KeyframeIndex keyframe_index;
  PlaceIndex place_index;
};

// A feature's landmark, as its keyframe sees it.
struct ObservedLandmark {
  FeatureLink link;
  Eigen::Vector3f offset;  // From the camera, along the map's axes.
  float range_sigma_m = 0;
  Eigen::Vector3d bearing_in_cam;
};

struct LoadedKeyframe {
  KeyframePose pose;
  Camera camera;
  Features features;
  std::vector<ObservedLandmark> landmarks;  // One for each feature.
};

// One query's view of a version. Its pointers last as long as it does. After a
// failure to read, which status() keeps, they are null.
class MapReader {
 public:
  explicit MapReader(const MapVersion& map) : map_(map) {}

  const MapVersion& map() const { return map_; }
  const absl::Status& status() const { return status_; }

  const LoadedKeyframe* keyframe(uint32_t id);
  const StoredLandmark* landmark(uint32_t id);

 private:
  struct Loaded {
    std::shared_ptr<const void> value;
    int64_t bytes = 0;
  };

  const void* Fetch(RecordKey key);
  absl::StatusOr<Loaded> Load(RecordKey key);
  absl::StatusOr<Loaded> Prepare(LinkedKeyframe linked);

  const MapVersion& map_;
  absl::Status status_;
  absl::flat_hash_map<std::pair<RecordKind, uint32_t>,
                      std::shared_ptr<const void>>
      held_;
};

}  // namespace pilotage
