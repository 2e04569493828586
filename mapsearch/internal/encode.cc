#include "mapsearch/internal/encode.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "mapsearch/internal/map_parts.h"
#include "mapsearch/internal/place_index.h"
#include "mapsearch/internal/views.h"
#include "proto/parse.h"
#include "sensors/status_macros.h"
#include "vision/descriptor.h"

namespace pilotage {
namespace {

// The place index stays in memory, at 12 bytes a feature.
constexpr int kMaxIndexedFeatures = 384;  // For each keyframe.

// For each keyframe, a link for each feature.
using LinkTable = std::vector<std::vector<FeatureLink>>;

absl::StatusOr<LinkTable> LinkFeatures(const MapData& map) {
  LinkTable table;
  for (const Keyframe& keyframe : map.keyframes) {
    const Features& features = keyframe.features;
    if (features.descriptors.size() !=
        features.keypoints.size() * kDescriptorBytes) {
      return Malformed("keyframe ", table.size(), " needs ", kDescriptorBytes,
                       " bytes of descriptor for each keypoint");
    }
    table.emplace_back(features.keypoints.size());
  }
  for (uint32_t id = 0; id < map.landmarks.size(); ++id) {
    const Landmark& landmark = map.landmarks[id];
    if (!IsMapPoint(landmark.point_in_map) || landmark.observations.empty()) {
      return Malformed("landmark ", id,
                       " needs a finite point and an observation");
    }
    for (const Observation& seen : landmark.observations) {
      if (seen.keyframe >= table.size() ||
          seen.feature >= table[seen.keyframe].size() ||
          table[seen.keyframe][seen.feature].landmark != kNoLandmark) {
        return Malformed("landmark ", id, " names feature ", seen.feature,
                         " of keyframe ", seen.keyframe,
                         ", which is missing or already taken");
      }
      table[seen.keyframe][seen.feature] = {id, seen.bearing_sigma_rad,
                                            seen.inverse_range,
                                            seen.inverse_range_sigma};
    }
  }
  return table;
}

PlaceIndex IndexFeatures(const MapData& map, const LinkTable& table) {
  std::vector<IndexedFeature> features;
  for (uint32_t id = 0; id < table.size(); ++id) {
    const size_t limit = features.size() + kMaxIndexedFeatures;
    for (size_t i = 0; i < table[id].size() && features.size() < limit; ++i) {
      if (table[id][i].landmark == kNoLandmark) continue;
      features.push_back({DescriptorAt(map.keyframes[id].features, i), id});
    }
  }
  return PlaceIndex::Train(std::move(features));
}

Place SummarizeKeyframe(const MapData& map, const Keyframe& keyframe,
                        std::span<const FeatureLink> links) {
  const Vector6d variances = keyframe.pose.Covariance().diagonal().cwiseAbs();
  Place place{.time_ns = keyframe.time_ns,
              .map_from_cam = keyframe.pose.map_from_cam,
              .position_sigma_m =
                  static_cast<float>(std::sqrt(variances.head<3>().mean())),
              .rotation_sigma_rad =
                  static_cast<float>(std::sqrt(variances.tail<3>().mean()))};
  std::vector<std::pair<int64_t, uint32_t>> by_column;
  for (size_t i = 0; i < links.size(); ++i) {
    if (links[i].landmark == kNoLandmark) continue;
    by_column.emplace_back(std::llround(keyframe.features.keypoints[i].x),
                           links[i].landmark);
  }
  place.landmarks = by_column.size();
  if (by_column.empty()) return place;
  std::sort(by_column.begin(), by_column.end());
  for (int i = 0; i < kPlaceSamples; ++i) {
    const size_t at = (2 * i + 1) * by_column.size() / (2 * kPlaceSamples);
    place.samples.col(i) = (map.landmarks[by_column[at].second].point_in_map -
                            place.map_from_cam.translation)
                               .cast<float>();
  }
  return place;
}

class MapEncoder {
 public:
  MapEncoder(const MapData& map, LinkTable table, const RecordSink& sink)
      : map_(map),
        table_(std::move(table)),
        index_(IndexFeatures(map, table_)),
        sink_(sink) {}

  absl::Status Write() {
    const MapHeader header = MakeHeader();
    for (RecordKey key; key.kind != RecordKind::kEnd;
         key = NextRecord(key, header)) {
      const std::string payload =
          key.kind == RecordKind::kHeader ? EncodeHeader(header) : Payload(key);
      const Record record(key, payload);
      checksum_.Add(record);
      PILOTAGE_RETURN_IF_ERROR(sink_(record));
    }
    return sink_(Record({RecordKind::kEnd}, checksum_.EndPayload()));
  }

 private:
  MapHeader MakeHeader() const {
    MapHeader header{.description = map_.description};
    header.keyframes = map_.keyframes.size();
    header.landmarks = map_.landmarks.size();
    for (const Landmark& landmark : map_.landmarks) {
      header.observations += landmark.observations.size();
    }
    header.words = index_.words();
    header.postings = index_.postings();
    header.builder_state_bytes = map_.builder_state.size();
    return header;
  }

  std::string Payload(RecordKey key) const {
    switch (key.kind) {
      case RecordKind::kKeyframe:
        return EncodeKeyframe(map_.keyframes[key.index], table_[key.index]);
      case RecordKind::kLandmarks:
        return LandmarksPayload(key.index);
      case RecordKind::kPlaces:
        return PlacesPayload(key.index);
      case RecordKind::kWords:
        return index_.EncodeWords(key.index);
      case RecordKind::kPostings:
        return index_.EncodePostings(key.index);
      default:
        return map_.builder_state.substr(
            size_t{key.index} * kBuilderBytesPerRecord, kBuilderBytesPerRecord);
    }
  }

  std::string LandmarksPayload(uint32_t index) const {
    std::vector<StoredLandmark> block(
        ItemsInRecord(map_.landmarks.size(), kLandmarksPerRecord, index));
    size_t id = size_t{index} * kLandmarksPerRecord;
    for (StoredLandmark& landmark : block) {
      landmark = ChooseViews(map_.landmarks[id++], map_.keyframes);
    }
    return EncodeLandmarks(block);
  }

  std::string PlacesPayload(uint32_t index) const {
    std::vector<Place> block(
        ItemsInRecord(map_.keyframes.size(), kPlacesPerRecord, index));
    size_t id = size_t{index} * kPlacesPerRecord;
    for (Place& place : block) {
      place = SummarizeKeyframe(map_, map_.keyframes[id], table_[id]);
      ++id;
    }
    return EncodePlaces(block);
  }

  const MapData& map_;
  const LinkTable table_;
  const PlaceIndex index_;
  const RecordSink& sink_;
  MapChecksum checksum_;
};

}  // namespace

absl::Status EncodeMap(const MapData& map, const RecordSink& sink) {
  PILOTAGE_ASSIGN_OR_RETURN(LinkTable table, LinkFeatures(map));
  return MapEncoder(map, std::move(table), sink).Write();
}

}  // namespace pilotage
