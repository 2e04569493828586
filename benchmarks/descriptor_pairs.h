// Pairs of views with known geometry, on which descriptors are compared.
#pragma once

#include <Eigen/Core>
#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "geometry/pose.h"
#include "sensors/camera.h"
#include "sensors/frame.h"

namespace pilotage {

struct PosedView {
  Image image;
  Camera camera;
  Pose world_from_cam;
  // For a keyframe: 1 / distance behind each keypoint, where it is known.
  std::function<std::vector<std::optional<double>>(std::span<const Keypoint>)>
      inverse_ranges;
};

// Every query is matched against the keyframes that `pairs` give it.
struct ViewPairs {
  std::string title;
  std::vector<PosedView> keyframes, queries;
  std::vector<std::pair<int, int>> pairs;  // Keyframe, then query.
  // How far a right match and a right pose may be from what is taken as true.
  double inverse_range_error = 0;
  double max_error_px = 3;
  double max_error_m = 0.25;
};

// The first second of hall-stereo against 5 to 10 s of hall-flight.
absl::StatusOr<ViewPairs> SeparateFlightPairs(
    const std::filesystem::path& recordings);

// One set for each change: viewpoint, height, scale, lighting and camera.
std::vector<ViewPairs> RenderedPairs(int places);

}  // namespace pilotage
