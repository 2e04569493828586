#include "mapsearch/internal/map_version.h"

#include <algorithm>
#include <utility>

#include "mapsearch/stored_map.h"
#include "proto/parse.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

using LandmarkBlock = std::vector<StoredLandmark>;

absl::StatusOr<MapHeader> ReadMapHeader(const RecordSource& records) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::string bytes,
                            records.Get({RecordKind::kHeader}));
  return DecodeHeader(bytes);
}

absl::StatusOr<std::vector<Place>> ReadPlaces(const RecordSource& records,
                                              const MapHeader& header) {
  std::vector<Place> places;
  places.reserve(header.keyframes);
  for (uint32_t i = 0; i < CountRecords(RecordKind::kPlaces, header); ++i) {
    PILOTAGE_ASSIGN_OR_RETURN(const std::string bytes,
                              records.Get({RecordKind::kPlaces, i}));
    PILOTAGE_ASSIGN_OR_RETURN(const std::vector<Place> block,
                              DecodePlaces(bytes, i, header));
    places.insert(places.end(), block.begin(), block.end());
  }
  return places;
}

absl::StatusOr<PlaceIndex> ReadPlaceIndex(const RecordSource& records,
                                          const MapHeader& header) {
  PlaceIndex index;
  index.Reserve(header);
  for (const RecordKind kind : {RecordKind::kWords, RecordKind::kPostings}) {
    for (uint32_t i = 0; i < CountRecords(kind, header); ++i) {
      PILOTAGE_ASSIGN_OR_RETURN(const std::string bytes,
                                records.Get({kind, i}));
      PILOTAGE_RETURN_IF_ERROR(kind == RecordKind::kWords
                                   ? index.AddWords(bytes, i, header)
                                   : index.AddPostings(bytes, i, header));
    }
  }
  return index;
}

// At most `wanted` of the numbers below `total`, evenly spaced.
std::vector<uint32_t> ThinEvenly(uint64_t total, uint64_t wanted) {
  std::vector<uint32_t> chosen(std::min(total, wanted));
  for (size_t i = 0; i < chosen.size(); ++i) {
    chosen[i] = i * total / chosen.size();
  }
  return chosen;
}

// Takes several from each block that it reads, so that it reads few.
absl::StatusOr<std::vector<Eigen::Vector3d>> ReadLandmarkCloud(
    const RecordSource& records, const MapHeader& header, uint32_t wanted) {
  constexpr uint32_t kPointsPerBlock = 4;
  const std::vector<uint32_t> blocks =
      ThinEvenly(CountRecords(RecordKind::kLandmarks, header),
                 RecordsFor(wanted, kPointsPerBlock));
  std::vector<Eigen::Vector3d> read;
  for (const uint32_t index : blocks) {
    PILOTAGE_ASSIGN_OR_RETURN(const std::string bytes,
                              records.Get({RecordKind::kLandmarks, index}));
    PILOTAGE_ASSIGN_OR_RETURN(const LandmarkBlock block,
                              DecodeLandmarks(bytes, index, header));
    for (const uint32_t i :
         ThinEvenly(block.size(), 2 * RecordsFor(wanted, blocks.size()))) {
      read.push_back(block[i].point_in_map);
    }
  }
  std::vector<Eigen::Vector3d> cloud;
  for (const uint32_t i : ThinEvenly(read.size(), wanted)) {
    cloud.push_back(read[i]);
  }
  return cloud;
}

}  // namespace

absl::StatusOr<MapVersion> MapVersion::Load(
    std::shared_ptr<const RecordSource> records,
    std::shared_ptr<RecordCache> cache, uint64_t cache_id) {
  PILOTAGE_ASSIGN_OR_RETURN(MapHeader header, ReadMapHeader(*records));
  PILOTAGE_ASSIGN_OR_RETURN(std::vector<Place> places,
                            ReadPlaces(*records, header));
  PILOTAGE_ASSIGN_OR_RETURN(PlaceIndex place_index,
                            ReadPlaceIndex(*records, header));
  KeyframeIndex keyframe_index(places);
  return MapVersion{
      std::move(records),    std::move(cache),  cache_id,
      std::move(header),     std::move(places), std::move(keyframe_index),
      std::move(place_index)};
}

absl::StatusOr<MapOverview> ReadOverview(const RecordSource& records,
                                         const OverviewLimits& limits) {
  constexpr int kMaxOverviewItems = 100'000;
  for (const int limit : {limits.max_keyframes, limits.max_landmarks}) {
    if (limit < 0 || limit > kMaxOverviewItems) {
      return Malformed("an overview's limit is ", limit, "; need 0 to ",
                       kMaxOverviewItems);
    }
  }
  PILOTAGE_ASSIGN_OR_RETURN(const MapHeader header, ReadMapHeader(records));
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<Place> places,
                            ReadPlaces(records, header));
  MapOverview overview;
  for (const uint32_t id : ThinEvenly(places.size(), limits.max_keyframes)) {
    const Place& place = places[id];
    overview.keyframes.push_back(
        {id, place.map_from_cam, place.position_sigma_m,
         place.rotation_sigma_rad, static_cast<int>(place.landmarks)});
  }
  PILOTAGE_ASSIGN_OR_RETURN(
      overview.landmarks_in_map,
      ReadLandmarkCloud(records, header, limits.max_landmarks));
  return overview;
}

const LoadedKeyframe* MapReader::keyframe(uint32_t id) {
  return static_cast<const LoadedKeyframe*>(Fetch({RecordKind::kKeyframe, id}));
}

const StoredLandmark* MapReader::landmark(uint32_t id) {
  const auto* block = static_cast<const LandmarkBlock*>(
      Fetch({RecordKind::kLandmarks, id / kLandmarksPerRecord}));
  return block == nullptr ? nullptr : &(*block)[id % kLandmarksPerRecord];
}

const void* MapReader::Fetch(RecordKey key) {
  if (!status_.ok()) return nullptr;
  const std::pair slot(key.kind, key.index);
  if (const auto found = held_.find(slot); found != held_.end()) {
    return found->second.get();
  }
  const RecordCache::Key cache_key(map_.cache_id, key.kind, key.index);
  std::shared_ptr<const void> value = map_.cache->Find(cache_key);
  if (value == nullptr) {
    absl::StatusOr<Loaded> loaded = Load(key);
    if (!loaded.ok()) {
      status_ = loaded.status();
      return nullptr;
    }
    value = std::move(loaded->value);
    map_.cache->Insert(cache_key, value, loaded->bytes);
  }
  return held_.emplace(slot, std::move(value)).first->second.get();
}

absl::StatusOr<MapReader::Loaded> MapReader::Load(RecordKey key) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::string bytes, map_.records->Get(key));
  if (key.kind == RecordKind::kKeyframe) {
    PILOTAGE_ASSIGN_OR_RETURN(LinkedKeyframe linked,
                              DecodeKeyframe(bytes, key.index, map_.header));
    return Prepare(std::move(linked));
  }
  PILOTAGE_ASSIGN_OR_RETURN(LandmarkBlock block,
                            DecodeLandmarks(bytes, key.index, map_.header));
  return Loaded{std::make_shared<const LandmarkBlock>(std::move(block)),
                kLandmarksPerRecord * sizeof(StoredLandmark)};
}

absl::StatusOr<MapReader::Loaded> MapReader::Prepare(LinkedKeyframe linked) {
  auto loaded = std::make_shared<LoadedKeyframe>(
      LoadedKeyframe{std::move(linked.keyframe.pose), linked.keyframe.camera,
                     std::move(linked.keyframe.features)});
  const Pose& map_from_cam = loaded->pose.map_from_cam;
  loaded->landmarks.resize(linked.links.size());
  for (size_t i = 0; i < linked.links.size(); ++i) {
    if (linked.links[i].landmark == kNoLandmark) continue;
    const StoredLandmark* stored = landmark(linked.links[i].landmark);
    if (stored == nullptr) return status_;
    const Keypoint& keypoint = loaded->features.keypoints[i];
    const std::optional<Eigen::Vector3d> bearing =
        loaded->camera.Unproject({keypoint.x, keypoint.y});
    if (!bearing) continue;
    loaded->landmarks[i] = {
        linked.links[i],
        (stored->point_in_map - map_from_cam.translation).cast<float>(),
        stored->range_sigma_m, *bearing};
  }
  const size_t bytes =
      sizeof(LoadedKeyframe) + loaded->features.descriptors.size() +
      loaded->pose.shared.size() * sizeof(SharedError) +
      loaded->landmarks.size() * (sizeof(ObservedLandmark) + sizeof(Keypoint));
  return Loaded{std::move(loaded), static_cast<int64_t>(bytes)};
}

}  // namespace pilotage
