// COLMAP's sparse models, in our conventions: poses are world_from_cam, and
// (0, 0) is the centre of the first pixel.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "geometry/pose.h"
#include "sensors/camera.h"

namespace pilotage {

inline constexpr int64_t kNoColmapPoint = -1;

struct ColmapKeypoint {
  Eigen::Vector2d pixel = Eigen::Vector2d::Zero();
  int64_t point_id = kNoColmapPoint;
};

struct ColmapImage {
  uint32_t camera_id = 0;
  std::string name;  // Relative to the folder of images.
  Pose world_from_cam;
  std::vector<ColmapKeypoint> keypoints;
};

struct ColmapView {
  uint32_t image_id = 0;
  uint32_t keypoint = 0;  // Index into that image's keypoints.
};

struct ColmapPoint {
  Eigen::Vector3d point_in_world = Eigen::Vector3d::Zero();
  std::array<uint8_t, 3> colour = {128, 128, 128};
  double error_px = 0;
  std::vector<ColmapView> views;
};

// By id; ids have gaps. In a model that was read, every id and index leads
// somewhere, and every camera and pose is valid.
struct ColmapModel {
  std::map<uint32_t, Camera> cameras;
  std::map<uint32_t, ColmapImage> images;
  std::map<int64_t, ColmapPoint> points;
};

enum class ColmapForm { kText, kBinary };

// `folder` itself, or its `sparse`, `sparse/0` or `0`: whichever has a model.
std::optional<std::filesystem::path> FindColmapModel(
    const std::filesystem::path& folder);

// Searches as FindColmapModel does. Binary wins where both forms are present.
absl::StatusOr<ColmapModel> ReadColmapModel(
    const std::filesystem::path& folder);

// Replaces a model of either form. A lens that COLMAP lacks (omni, double
// sphere, extended unified) is written as the OPENCV_FISHEYE that fits it best.
absl::Status WriteColmapModel(const std::filesystem::path& folder,
                              const ColmapModel& model, ColmapForm form);

}  // namespace pilotage
