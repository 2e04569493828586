// Shorthands for tests of maps.
#pragma once

#include <gmock/gmock.h>

#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "mapsearch/map_repository.h"
#include "tests/mapsearch/synthetic_map.h"

namespace pilotage {

// The value, or an exception that fails the test with the message.
template <typename T>
T Must(absl::StatusOr<T> result) {
  return std::move(result).value();
}

inline testing::AssertionResult FailsWith(const absl::Status& status,
                                          absl::StatusCode code,
                                          const std::string& words) {
  if (status.code() == code &&
      std::string(status.message()).find(words) != std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "the status is " << status;
}

// Quick to make and to store.
inline MapData TinyMap(uint32_t seed = 1) {
  return MakeSyntheticMap(
      {.keyframes = 4, .seed = seed, .landmarks_per_metre = 6});
}

inline ByteSink AppendTo(std::string& text) {
  return [&text](std::string_view bytes) {
    text.append(bytes);
    return absl::OkStatus();
  };
}

inline ByteProducer BytesOf(std::string text) {
  return [text = std::move(text)](const ByteSink& sink) { return sink(text); };
}

inline std::string PackOf(MapRepository& maps, const MapRef& map) {
  std::string pack;
  EXPECT_EQ(maps.ExportPack(map, AppendTo(pack)), absl::OkStatus());
  return pack;
}

// "NAME@VERSION" for each, with a '*' after the active ones.
inline std::string Listing(MapRepository& maps) {
  std::string text;
  for (const MapInfo& info : Must(maps.List())) {
    text += (text.empty() ? "" : " ") + info.ref.ToString() +
            (info.active ? "*" : "");
  }
  return text;
}

// Bit for bit.
inline void ExpectSameAnswer(const MapAnswer& a, const MapAnswer& b) {
  ASSERT_EQ(a.matches.size(), b.matches.size());
  ASSERT_EQ(a.keyframes.size(), b.keyframes.size());
  ASSERT_EQ(a.fix.has_value(), b.fix.has_value());
  ASSERT_TRUE(!a.fix || (a.fix->pose.translation == b.fix->pose.translation &&
                         a.fix->pose.rotation == b.fix->pose.rotation &&
                         a.fix->covariance == b.fix->covariance));
  for (size_t i = 0; i < a.matches.size(); ++i) {
    const LandmarkMatch &x = a.matches[i], &y = b.matches[i];
    ASSERT_TRUE(x.pixel == y.pixel && x.pixel_sigma == y.pixel_sigma &&
                x.track_id == y.track_id && x.landmark.id == y.landmark.id &&
                x.landmark.point_in_map == y.landmark.point_in_map &&
                x.landmark.views.size() == y.landmark.views.size());
    for (size_t j = 0; j < x.landmark.views.size(); ++j) {
      const LandmarkView &v = x.landmark.views[j], &w = y.landmark.views[j];
      ASSERT_TRUE(v.keyframe_id == w.keyframe_id &&
                  v.bearing_in_cam == w.bearing_in_cam &&
                  v.bearing_sigma_rad == w.bearing_sigma_rad &&
                  v.inverse_range == w.inverse_range &&
                  v.inverse_range_sigma == w.inverse_range_sigma);
    }
  }
  for (size_t i = 0; i < a.keyframes.size(); ++i) {
    const KeyframePose &x = a.keyframes[i], &y = b.keyframes[i];
    ASSERT_TRUE(x.id == y.id &&
                x.map_from_cam.translation == y.map_from_cam.translation &&
                x.map_from_cam.rotation == y.map_from_cam.rotation &&
                x.Covariance() == y.Covariance());
  }
}

}  // namespace pilotage
