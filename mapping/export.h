// Writes maps for other tools.
#pragma once

#include <filesystem>

#include "absl/status/status.h"
#include "formats/colmap.h"
#include "mapdata/map_data.h"

namespace pilotage {

// The IMU's pose at each keyframe, ascending in time: in TUM format or, if the
// name ends in .csv, with its covariance in the columns of poses.csv.
absl::Status ExportPoses(const MapData& map, const std::filesystem::path& path);

// Landmarks in grey and keyframes in red, as binary PLY with doubles.
absl::Status ExportPly(const MapData& map, const std::filesystem::path& path);

// Keyframes, keypoints and landmarks. Maps keep no images, only their names.
absl::Status ExportColmap(const MapData& map,
                          const std::filesystem::path& folder, ColmapForm form);

}  // namespace pilotage
