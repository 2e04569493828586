// Names and summaries of map versions.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "geometry/pose.h"
#include "mapdata/map_data.h"

namespace pilotage {

// Of stores, packs and backups. A release opens this and all earlier formats.
inline constexpr uint32_t kMapFormat = 1;

inline constexpr int kMaxMapNameBytes = 200;
inline constexpr uint32_t kActiveVersion = 0;

struct MapRef {
  std::string name;
  uint32_t version = kActiveVersion;  // Versions count from 1.

  // "NAME" or "NAME@VERSION".
  std::string ToString() const;
  auto operator<=>(const MapRef&) const = default;
};

// A name is any UTF-8 text without control characters that does not end like a
// version.
absl::Status ValidateMapName(const std::string& name);

// Reads "NAME" or "NAME@VERSION".
absl::StatusOr<MapRef> ParseMapRef(const std::string& text);

struct MapInfo {
  MapRef ref;  // Always with its version.
  bool active = false;
  int64_t published_ns = 0;  // Since the Unix epoch.
  uint64_t checksum = 0;     // Of the content: equal for identical maps.
  int64_t keyframes = 0;
  int64_t landmarks = 0;
  int64_t observations = 0;
  int64_t disk_bytes = 0;
  MapDescription description;
  std::vector<std::string> robots;  // That use it now.
};

struct KeyframeOverview {
  uint32_t id = 0;
  Pose map_from_cam;
  double position_sigma_m = 0;  // The root of the mean variance of the axes.
  double rotation_sigma_rad = 0;
  int landmarks = 0;
};

// Enough to draw a map. Both lists are thinned evenly, and keep their order.
struct MapOverview {
  MapInfo info;
  std::vector<KeyframeOverview> keyframes;
  std::vector<Eigen::Vector3d> landmarks_in_map;
};

// Each is at most 100,000.
struct OverviewLimits {
  int max_keyframes = 50'000;
  int max_landmarks = 20'000;
};

}  // namespace pilotage
