// Checks a version's records as they stream by, without holding the map.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "mapdata/map_info.h"
#include "mapsearch/internal/map_parts.h"
#include "mapsearch/internal/place_index.h"
#include "mapsearch/records.h"
#include "sensors/time.h"

namespace pilotage {

// Records that pass can be searched without further checks between them.
class MapChecker {
 public:
  // Also assembles the map in `map`, unless that is null.
  explicit MapChecker(MapData* map = nullptr) : map_(map) {}

  absl::Status Add(const Record& record);

  // Whether the end record has come.
  bool complete() const { return complete_; }

  // What the content says of the version: its counts, checksum and description.
  absl::StatusOr<MapInfo> Finish() const;

 private:
  absl::Status AddPayload(RecordKey key, std::string_view bytes);
  absl::Status AddKeyframe(uint32_t index, std::string_view bytes);
  absl::Status AddLandmarks(uint32_t index, std::string_view bytes);
  absl::Status AddPlaces(uint32_t index, std::string_view bytes);
  absl::Status AddBuilderState(uint32_t index, std::string_view bytes);
  absl::Status AddEnd(std::string_view bytes);

  MapData* map_;
  RecordKey expected_;
  bool complete_ = false;
  MapChecksum checksum_;
  MapHeader header_;
  uint64_t observations_ = 0;
  std::vector<StampedPose> keyframe_poses_;
  std::vector<std::vector<uint32_t>> feature_landmarks_;  // By keyframe.
  std::vector<std::vector<FeatureLink>> links_;  // Only to assemble the map.
  PlaceIndex index_;                             // Without its postings.
};

}  // namespace pilotage
