#include "mapsearch/internal/map_parts.h"

#include <cmath>

#include "pilotage/stored/stored.pb.h"
#include "proto/map_convert.h"
#include "proto/parse.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
#include "vision/descriptor.h"

namespace pilotage {
namespace {

// Every listing carries the description, so it must stay small.
constexpr size_t kMaxHeaderBytes = 1 << 20;

bool IsMagnitude(float value) { return std::isfinite(value) && value >= 0; }

// Descriptors are most of a map. Keeping five bits of each byte adds about 340
// to a squared distance, which is 1% of that between two views of one point.
std::string PackDescriptors(std::span<const uint8_t> bytes) {
  std::string packed(bytes.size() / 8 * 5, '\0');
  for (size_t group = 0; group < bytes.size() / 8; ++group) {
    uint64_t bits = 0;
    for (int i = 0; i < 8; ++i) bits = bits << 5 | bytes[8 * group + i] >> 3;
    for (int i = 0; i < 5; ++i) {
      packed[5 * group + i] = static_cast<char>(bits >> (32 - 8 * i));
    }
  }
  return packed;
}

std::string UnpackDescriptors(std::string_view packed) {
  std::string bytes(packed.size() / 5 * 8, '\0');
  char* out = bytes.data();
  for (; packed.size() >= 5; packed.remove_prefix(5)) {
    uint64_t bits = 0;
    for (int i = 0; i < 5; ++i)
      bits = bits << 8 | static_cast<uint8_t>(packed[i]);
    for (int shift = 35; shift >= 0; shift -= 5) {
      *out++ = static_cast<char>((bits >> shift) << 3 | 4);
    }
  }
  return bytes;
}

absl::Status CheckStoredFeatures(const Features& features,
                                 const MapHeader& header) {
  if (features.keypoints.empty()) return absl::OkStatus();
  if (features.descriptor != header.description.descriptor ||
      features.descriptor_bytes != kDescriptorBytes) {
    return Malformed("its descriptor is '", features.descriptor, "' of ",
                     features.descriptor_bytes, " bytes; need the map's '",
                     header.description.descriptor, "' of ", kDescriptorBytes);
  }
  // A map of another descriptor can still be listed, exported and backed up.
  return features.descriptor == kDescriptorName ? ValidateFeatures(features)
                                                : absl::OkStatus();
}

absl::StatusOr<std::vector<FeatureLink>> DecodeLinks(
    const stored::Keyframe& message, const MapHeader& header) {
  const int features = message.features().x_size();
  const auto linked =
      std::count_if(message.landmark().begin(), message.landmark().end(),
                    [](uint32_t landmark) { return landmark != 0; });
  if (message.landmark_size() != features ||
      message.bearing_sigma_rad_size() != linked ||
      message.inverse_range_size() != linked ||
      message.inverse_range_sigma_size() != linked) {
    return Malformed("its observations do not fit its features");
  }
  std::vector<FeatureLink> links(features);
  for (int feature = 0, at = 0; feature < features; ++feature) {
    if (message.landmark(feature) == 0) continue;
    const FeatureLink link{
        message.landmark(feature) - 1, message.bearing_sigma_rad(at),
        message.inverse_range(at), message.inverse_range_sigma(at)};
    ++at;
    if (link.landmark >= header.landmarks) {
      return Malformed("feature ", feature, " names landmark ", link.landmark,
                       ", and the map has ", header.landmarks);
    }
    if (!(link.bearing_sigma_rad > 0) || !IsMagnitude(link.bearing_sigma_rad) ||
        !std::isfinite(link.inverse_range) ||
        !IsMagnitude(link.inverse_range_sigma)) {
      return Malformed("the observation of feature ", feature,
                       " needs finite numbers and a bearing sigma above 0");
    }
    links[feature] = link;
  }
  return links;
}

}  // namespace

uint32_t CountRecords(RecordKind kind, const MapHeader& header) {
  switch (kind) {
    case RecordKind::kKeyframe:
      return header.keyframes;
    case RecordKind::kLandmarks:
      return RecordsFor(header.landmarks, kLandmarksPerRecord);
    case RecordKind::kPlaces:
      return RecordsFor(header.keyframes, kPlacesPerRecord);
    case RecordKind::kWords:
      return RecordsFor(header.words, kWordsPerRecord);
    case RecordKind::kPostings:
      return RecordsFor(header.postings, kPostingsPerRecord);
    case RecordKind::kBuilderState:
      return RecordsFor(header.builder_state_bytes, kBuilderBytesPerRecord);
    default:
      return 1;
  }
}

RecordKey NextRecord(RecordKey key, const MapHeader& header) {
  ++key.index;
  while (key.index >= CountRecords(key.kind, header)) {
    key = {static_cast<RecordKind>(static_cast<int>(key.kind) + 1)};
  }
  return key;
}

std::string EncodeHeader(const MapHeader& header) {
  stored::Header message;
  ToProto(header.description, message.mutable_description());
  message.set_keyframes(header.keyframes);
  message.set_landmarks(header.landmarks);
  message.set_observations(header.observations);
  message.set_words(header.words);
  message.set_postings(header.postings);
  message.set_builder_state_bytes(header.builder_state_bytes);
  return message.SerializeAsString();
}

absl::StatusOr<MapHeader> DecodeHeader(std::string_view bytes) {
  if (bytes.size() > kMaxHeaderBytes) {
    return Malformed("it has ", bytes.size(), " bytes; the limit is ",
                     kMaxHeaderBytes);
  }
  PILOTAGE_ASSIGN_OR_RETURN(const auto message,
                            ParseStored<stored::Header>(bytes));
  if (message.keyframes() < 1 || message.keyframes() > kMaxMapKeyframes) {
    return Malformed("the map has ", message.keyframes(),
                     " keyframes; need 1 to ", kMaxMapKeyframes);
  }
  if (message.postings() > message.observations() ||
      message.words() > 2 * uint64_t{message.postings()}) {
    return Malformed("the place index is larger than the map");
  }
  MapHeader header{.keyframes = message.keyframes(),
                   .landmarks = message.landmarks(),
                   .observations = message.observations(),
                   .words = message.words(),
                   .postings = message.postings(),
                   .builder_state_bytes = message.builder_state_bytes()};
  PILOTAGE_ASSIGN_OR_RETURN(header.description,
                            FromProto(message.description()));
  for (const WeakSpot& spot : header.description.quality.weak_spots) {
    if (std::max(spot.first_keyframe, spot.last_keyframe) >= header.keyframes) {
      return Malformed("a weak spot names a keyframe that the map lacks");
    }
  }
  return header;
}

std::string EncodeKeyframe(const Keyframe& keyframe,
                           std::span<const FeatureLink> links) {
  stored::Keyframe message;
  message.set_time_ns(keyframe.time_ns);
  ToProto(keyframe.pose, message.mutable_pose());
  ToProto(keyframe.camera, message.mutable_camera());
  ToProto(keyframe.imu_from_cam, message.mutable_imu_from_cam());
  message.set_image_name(keyframe.image_name);
  message.set_source(keyframe.source);
  ToProto(keyframe.features, message.mutable_features());
  message.mutable_features()->clear_track_id();
  message.mutable_features()->clear_descriptors();
  message.set_packed_descriptors(
      PackDescriptors(keyframe.features.descriptors));
  for (const FeatureLink& link : links) {
    message.add_landmark(link.landmark == kNoLandmark ? 0 : link.landmark + 1);
    if (link.landmark == kNoLandmark) continue;
    message.add_bearing_sigma_rad(link.bearing_sigma_rad);
    message.add_inverse_range(link.inverse_range);
    message.add_inverse_range_sigma(link.inverse_range_sigma);
  }
  return message.SerializeAsString();
}

absl::StatusOr<LinkedKeyframe> DecodeKeyframe(std::string_view bytes,
                                              uint32_t index,
                                              const MapHeader& header) {
  PILOTAGE_ASSIGN_OR_RETURN(auto message, ParseStored<stored::Keyframe>(bytes));
  message.mutable_features()->mutable_descriptors()->append(
      UnpackDescriptors(message.packed_descriptors()));
  if (message.pose().id() != index) {
    return Malformed("its id is ", message.pose().id(), "; need its index");
  }
  if (!IsValidStamp(message.time_ns())) {
    return Malformed("its stamp is not in nanoseconds");
  }
  if (message.source() > 0 &&
      message.source() >= header.description.sources.size()) {
    return Malformed("it names a source that the map lacks");
  }
  LinkedKeyframe out{{.time_ns = message.time_ns(),
                      .image_name = message.image_name(),
                      .source = static_cast<int>(message.source())}};
  Keyframe& keyframe = out.keyframe;
  PILOTAGE_ASSIGN_OR_RETURN(keyframe.pose, FromProto(message.pose()));
  if (!IsMapPoint(keyframe.pose.map_from_cam.translation)) {
    return Malformed("it lies too far from the origin");
  }
  PILOTAGE_ASSIGN_OR_RETURN(keyframe.camera,
                            FromProto(message.camera(), "camera"));
  PILOTAGE_ASSIGN_OR_RETURN(keyframe.imu_from_cam,
                            FromProto(message.imu_from_cam(), "imu_from_cam"));
  PILOTAGE_ASSIGN_OR_RETURN(keyframe.features,
                            FromProto(message.features(), "features"));
  PILOTAGE_RETURN_IF_ERROR(CheckStoredFeatures(keyframe.features, header));
  PILOTAGE_ASSIGN_OR_RETURN(out.links, DecodeLinks(message, header));
  return out;
}

std::string EncodeLandmarks(std::span<const StoredLandmark> landmarks) {
  stored::Landmarks message;
  for (const StoredLandmark& landmark : landmarks) {
    message.mutable_point_in_map()->Add(landmark.point_in_map.data(),
                                        landmark.point_in_map.data() + 3);
    message.add_range_sigma_m(landmark.range_sigma_m);
    message.add_views(landmark.view_count);
    for (const FeatureRef& view : landmark.views()) {
      message.add_view_keyframe(view.keyframe);
      message.add_view_feature(view.feature);
    }
  }
  return message.SerializeAsString();
}

absl::StatusOr<std::vector<StoredLandmark>> DecodeLandmarks(
    std::string_view bytes, uint32_t index, const MapHeader& header) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto message,
                            ParseStored<stored::Landmarks>(bytes));
  const int count = ItemsInRecord(header.landmarks, kLandmarksPerRecord, index);
  const int views = message.view_keyframe_size();
  if (message.point_in_map_size() != 3 * count ||
      message.range_sigma_m_size() != count || message.views_size() != count ||
      message.view_feature_size() != views) {
    return Malformed("it does not hold ", count, " landmarks");
  }
  std::vector<StoredLandmark> landmarks(count);
  for (int i = 0, at = 0; i < count; ++i) {
    StoredLandmark& landmark = landmarks[i];
    landmark.point_in_map = Eigen::Vector3d(&message.point_in_map()[3 * i]);
    landmark.range_sigma_m = message.range_sigma_m(i);
    landmark.view_count = static_cast<int>(message.views(i));
    if (!IsMapPoint(landmark.point_in_map) ||
        !IsMagnitude(landmark.range_sigma_m) || landmark.view_count < 1 ||
        landmark.view_count > std::min(kMaxLandmarkViews, views - at)) {
      return Malformed("its landmark ", i, " needs a finite point and 1 to ",
                       kMaxLandmarkViews, " views");
    }
    for (int view = 0; view < landmark.view_count; ++view, ++at) {
      landmark.view_slots[view] = {message.view_keyframe(at),
                                   message.view_feature(at)};
    }
  }
  return landmarks;
}

std::string EncodePlaces(std::span<const Place> places) {
  stored::Places message;
  for (const Place& place : places) {
    stored::Place& added = *message.add_places();
    added.set_time_ns(place.time_ns);
    ToProto(place.map_from_cam, added.mutable_map_from_cam());
    added.set_position_sigma_m(place.position_sigma_m);
    added.set_rotation_sigma_rad(place.rotation_sigma_rad);
    added.set_landmarks(place.landmarks);
    added.mutable_samples()->Add(place.samples.data(),
                                 place.samples.data() + place.samples.size());
  }
  return message.SerializeAsString();
}

absl::StatusOr<std::vector<Place>> DecodePlaces(std::string_view bytes,
                                                uint32_t index,
                                                const MapHeader& header) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto message,
                            ParseStored<stored::Places>(bytes));
  const int count = ItemsInRecord(header.keyframes, kPlacesPerRecord, index);
  if (message.places_size() != count) {
    return Malformed("it does not hold ", count, " places");
  }
  std::vector<Place> places;
  for (const stored::Place& stored : message.places()) {
    Place place{.time_ns = stored.time_ns(),
                .position_sigma_m = stored.position_sigma_m(),
                .rotation_sigma_rad = stored.rotation_sigma_rad(),
                .landmarks = stored.landmarks()};
    PILOTAGE_ASSIGN_OR_RETURN(place.map_from_cam,
                              FromProto(stored.map_from_cam(), "a place"));
    if (stored.samples_size() != place.samples.size()) {
      return Malformed("a place lacks its samples");
    }
    std::copy(stored.samples().begin(), stored.samples().end(),
              place.samples.data());
    if (!place.samples.allFinite() || !IsMagnitude(place.position_sigma_m) ||
        !IsMagnitude(place.rotation_sigma_rad)) {
      return Malformed("a place holds a number that is not finite");
    }
    places.push_back(place);
  }
  return places;
}

}  // namespace pilotage
