// Simulated points and the cameras that see them.
#pragma once

#include <Eigen/Core>
#include <optional>

#include "evaluation/simulation/random.h"
#include "sensors/camera.h"

namespace pilotage {

// Empty unless the point falls on the image.
inline std::optional<Eigen::Vector2d> VisiblePixel(
    const Camera& camera, const Eigen::Vector3d& point_in_cam) {
  // Points that far inside stay on the image once pixel noise is added.
  constexpr double kMarginPx = 5;
  constexpr double kNearestM = 0.2;
  std::optional<Eigen::Vector2d> pixel = camera.Project(point_in_cam);
  if (!pixel || !camera.Contains(*pixel, kMarginPx) ||
      point_in_cam.norm() < kNearestM) {
    return std::nullopt;
  }
  return pixel;
}

// A point behind a random pixel; empty if the lens has no ray there.
inline std::optional<Eigen::Vector3d> RandomPointInView(const Camera& camera,
                                                        double min_range_m,
                                                        double max_range_m,
                                                        Random& random) {
  const double x = random.Uniform(0, camera.width - 1);
  const double y = random.Uniform(0, camera.height - 1);
  const std::optional<Eigen::Vector3d> bearing = camera.Unproject({x, y});
  if (!bearing) return std::nullopt;
  return *bearing * random.Uniform(min_range_m, max_range_m);
}

}  // namespace pilotage
