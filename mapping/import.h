// Makes maps from what other tools wrote.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "mapdata/map_data.h"
#include "mapping/options.h"
#include "sensors/rig.h"

namespace pilotage {

struct MatchesImport {
  std::filesystem::path matches;    // See formats/matches.h.
  std::filesystem::path keyframes;  // Poses of the camera in the map.
  PoseAccuracy accuracy;
  RigCamera camera;  // That took the keyframes.
};

// A map of keyframes alone, for robots whose matches bring their own points.
// The matches are only checked against the keyframes and the camera.
absl::StatusOr<MapData> ImportMatches(const MatchesImport& import);

// Needs `poses`, or else both `metres_per_unit` and `accuracy`.
struct ColmapImport {
  std::filesystem::path model;
  std::filesystem::path images;
  // Poses in the map of some of the images' bodies. An image's time is its
  // name, if that is a time in seconds or nanoseconds, or else its id in
  // seconds.
  std::vector<StampedPose> poses;
  Pose body_from_cam;
  std::optional<double> metres_per_unit;
  // Of the model's poses, once in the map. By default, their misfit to `poses`.
  std::optional<PoseAccuracy> accuracy;
  BuildProgress progress = [](const std::string&, double) {};
};

// Describes the images afresh, and takes the model's poses as priors.
absl::StatusOr<MapData> ImportColmap(const ColmapImport& import);

}  // namespace pilotage
