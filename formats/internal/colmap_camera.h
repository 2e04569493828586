// COLMAP's camera models and conventions, to and from ours.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "geometry/pose.h"
#include "sensors/camera.h"

namespace pilotage {

// COLMAP puts the centre of the first pixel here.
inline constexpr double kColmapPixelShift = 0.5;

struct ColmapLens {
  std::string_view name;
  size_t parameters;
  bool one_focal_length;
  Distortion distortion;
};

// By COLMAP's model id.
inline constexpr std::array<ColmapLens, 11> kColmapLenses = {{
    {"SIMPLE_PINHOLE", 3, true, Distortion::kNone},
    {"PINHOLE", 4, false, Distortion::kNone},
    {"SIMPLE_RADIAL", 4, true, Distortion::kRadialTangential},
    {"RADIAL", 5, true, Distortion::kRadialTangential},
    {"OPENCV", 8, false, Distortion::kRadialTangential},
    {"OPENCV_FISHEYE", 8, false, Distortion::kEquidistant},
    {"FULL_OPENCV", 12, false, Distortion::kRadialTangential},
    {"FOV", 5, false, Distortion::kFov},
    {"SIMPLE_RADIAL_FISHEYE", 4, true, Distortion::kEquidistant},
    {"RADIAL_FISHEYE", 5, true, Distortion::kEquidistant},
    {"THIN_PRISM_FISHEYE", 12, false, Distortion::kEquidistant},
}};

struct ColmapCamera {
  int model_id = 0;  // An index into kColmapLenses.
  int64_t width = 0;
  int64_t height = 0;
  std::vector<double> parameters;
};

absl::Status UnknownColmapLens(const std::string& written);
absl::StatusOr<Camera> FromColmap(const ColmapCamera& colmap);
ColmapCamera ToColmap(const Camera& camera);

// qw qx qy qz tx ty tz of cam_from_world.
using ColmapPose = std::array<double, 7>;
absl::StatusOr<Pose> WorldFromCam(const ColmapPose& colmap);
ColmapPose ToColmap(const Pose& world_from_cam);

}  // namespace pilotage
