#include "mapsearch/map_checker.h"

#include <utility>

#include "proto/convert.h"
#include "proto/parse.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

void AttachObservations(const std::vector<std::vector<FeatureLink>>& links,
                        MapData& map) {
  for (uint32_t keyframe = 0; keyframe < links.size(); ++keyframe) {
    for (uint32_t feature = 0; feature < links[keyframe].size(); ++feature) {
      const FeatureLink& link = links[keyframe][feature];
      if (link.landmark == kNoLandmark) continue;
      map.landmarks[link.landmark].observations.push_back(
          {keyframe, feature, link.bearing_sigma_rad, link.inverse_range,
           link.inverse_range_sigma});
    }
  }
}

}  // namespace

absl::Status MapChecker::Add(const Record& record) {
  if (complete_) return Malformed("the map goes on after its end record");
  if (record.key != expected_) {
    return Malformed("the map has ", record.key.ToString(), " in place of ",
                     expected_.ToString());
  }
  if (const absl::Status status = AddPayload(record.key, record.payload);
      !status.ok()) {
    return InContext(record.key.ToString() + " of the map is invalid", status);
  }
  if (!complete_) {
    checksum_.Add(record);
    expected_ = NextRecord(expected_, header_);
  }
  return absl::OkStatus();
}

absl::StatusOr<MapInfo> MapChecker::Finish() const {
  if (!complete_) {
    return Malformed("the map is truncated before ", expected_.ToString());
  }
  return MapInfo{.checksum = checksum_.value(),
                 .keyframes = header_.keyframes,
                 .landmarks = header_.landmarks,
                 .observations = header_.observations,
                 .description = header_.description};
}

absl::Status MapChecker::AddPayload(RecordKey key, std::string_view bytes) {
  switch (key.kind) {
    case RecordKind::kHeader: {
      PILOTAGE_ASSIGN_OR_RETURN(header_, DecodeHeader(bytes));
      return absl::OkStatus();
    }
    case RecordKind::kKeyframe:
      return AddKeyframe(key.index, bytes);
    case RecordKind::kLandmarks:
      return AddLandmarks(key.index, bytes);
    case RecordKind::kPlaces:
      return AddPlaces(key.index, bytes);
    case RecordKind::kWords:
      return index_.AddWords(bytes, key.index, header_);
    case RecordKind::kPostings:
      return PlaceIndex().AddPostings(bytes, key.index, header_);
    case RecordKind::kBuilderState:
      return AddBuilderState(key.index, bytes);
    default:
      return AddEnd(bytes);
  }
}

absl::Status MapChecker::AddKeyframe(uint32_t index, std::string_view bytes) {
  PILOTAGE_ASSIGN_OR_RETURN(LinkedKeyframe linked,
                            DecodeKeyframe(bytes, index, header_));
  keyframe_poses_.push_back(
      {linked.keyframe.time_ns, linked.keyframe.pose.map_from_cam});
  std::vector<uint32_t>& landmarks = feature_landmarks_.emplace_back();
  landmarks.reserve(linked.links.size());
  for (const FeatureLink& link : linked.links) {
    landmarks.push_back(link.landmark);
    if (link.landmark != kNoLandmark) ++observations_;
  }
  if (map_ != nullptr) {
    map_->keyframes.push_back(std::move(linked.keyframe));
    links_.push_back(std::move(linked.links));
  }
  return absl::OkStatus();
}

absl::Status MapChecker::AddLandmarks(uint32_t index, std::string_view bytes) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<StoredLandmark> landmarks,
                            DecodeLandmarks(bytes, index, header_));
  uint32_t id = index * kLandmarksPerRecord;
  for (const StoredLandmark& landmark : landmarks) {
    for (const FeatureRef& view : landmark.views()) {
      if (view.keyframe >= feature_landmarks_.size() ||
          view.feature >= feature_landmarks_[view.keyframe].size() ||
          feature_landmarks_[view.keyframe][view.feature] != id) {
        return Malformed("landmark ", id, " names a feature that is not its");
      }
    }
    if (map_ != nullptr) map_->landmarks.push_back({landmark.point_in_map});
    ++id;
  }
  return absl::OkStatus();
}

absl::Status MapChecker::AddPlaces(uint32_t index, std::string_view bytes) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<Place> places,
                            DecodePlaces(bytes, index, header_));
  uint32_t id = index * kPlacesPerRecord;
  for (const Place& place : places) {
    const StampedPose& keyframe = keyframe_poses_[id];
    if (place.time_ns != keyframe.time_ns ||
        place.map_from_cam.translation != keyframe.pose.translation ||
        place.map_from_cam.rotation != keyframe.pose.rotation) {
      return Malformed("it disagrees with keyframe ", id);
    }
    ++id;
  }
  return absl::OkStatus();
}

absl::Status MapChecker::AddBuilderState(uint32_t index,
                                         std::string_view bytes) {
  if (std::ssize(bytes) != ItemsInRecord(header_.builder_state_bytes,
                                         kBuilderBytesPerRecord, index)) {
    return Malformed("it does not have the size that the header gives");
  }
  if (map_ != nullptr) map_->builder_state.append(bytes);
  return absl::OkStatus();
}

absl::Status MapChecker::AddEnd(std::string_view bytes) {
  if (bytes != checksum_.EndPayload()) {
    return Malformed("the records before it do not have its checksum");
  }
  if (observations_ != header_.observations) {
    return Malformed("there were ", observations_,
                     " observations, and the header gives ",
                     header_.observations);
  }
  if (map_ != nullptr) {
    map_->description = header_.description;
    AttachObservations(links_, *map_);
  }
  complete_ = true;
  return absl::OkStatus();
}

}  // namespace pilotage
