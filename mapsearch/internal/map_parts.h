// The content of each kind of record, and its encoding.
//
// Each Decode checks all that its record alone and the header can show.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <limits>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "mapdata/map_data.h"
#include "mapsearch/records.h"

namespace pilotage {

struct MapHeader {
  MapDescription description;
  uint32_t keyframes = 0;
  uint32_t landmarks = 0;
  uint32_t observations = 0;
  uint32_t words = 0;
  uint32_t postings = 0;
  uint32_t builder_state_bytes = 0;
};

// How many records of a kind a version has.
uint32_t CountRecords(RecordKind kind, const MapHeader& header);

// The record that follows `key`, which is not the end.
RecordKey NextRecord(RecordKey key, const MapHeader& header);

inline constexpr uint32_t kNoLandmark = std::numeric_limits<uint32_t>::max();

// A feature's observation of its landmark, if it has one.
struct FeatureLink {
  uint32_t landmark = kNoLandmark;
  float bearing_sigma_rad = 0;
  float inverse_range = 0;
  float inverse_range_sigma = 0;
};

struct LinkedKeyframe {
  Keyframe keyframe;
  std::vector<FeatureLink> links;  // One for each feature.
};

struct FeatureRef {
  uint32_t keyframe = 0;
  uint32_t feature = 0;
};

struct StoredLandmark {
  Eigen::Vector3d point_in_map = Eigen::Vector3d::Zero();
  float range_sigma_m = 0;  // Along the rays that see it.
  int view_count = 0;
  std::array<FeatureRef, kMaxLandmarkViews> view_slots;

  // The observations that answers give.
  std::span<const FeatureRef> views() const {
    return std::span(view_slots).first(view_count);
  }
};

inline constexpr int kPlaceSamples = 8;

// What stays in memory of a keyframe.
struct Place {
  int64_t time_ns = 0;
  Pose map_from_cam;
  float position_sigma_m = 0;
  float rotation_sigma_rad = 0;
  uint32_t landmarks = 0;
  // Some of them, from the camera along the map's axes.
  Eigen::Matrix<float, 3, kPlaceSamples> samples =
      Eigen::Matrix<float, 3, kPlaceSamples>::Zero();
};

std::string EncodeHeader(const MapHeader& header);
std::string EncodeKeyframe(const Keyframe& keyframe,
                           std::span<const FeatureLink> links);
std::string EncodeLandmarks(std::span<const StoredLandmark> landmarks);
std::string EncodePlaces(std::span<const Place> places);

absl::StatusOr<MapHeader> DecodeHeader(std::string_view bytes);
absl::StatusOr<LinkedKeyframe> DecodeKeyframe(std::string_view bytes,
                                              uint32_t index,
                                              const MapHeader& header);
absl::StatusOr<std::vector<StoredLandmark>> DecodeLandmarks(
    std::string_view bytes, uint32_t index, const MapHeader& header);
absl::StatusOr<std::vector<Place>> DecodePlaces(std::string_view bytes,
                                                uint32_t index,
                                                const MapHeader& header);

// Whether a point is finite and within a million kilometres of the origin.
inline bool IsMapPoint(const Eigen::Vector3d& point) {
  return point.norm() <= 1e9;
}

}  // namespace pilotage
