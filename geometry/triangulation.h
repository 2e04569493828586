// A point from the rays that see it.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>

namespace pilotage {

struct Ray {
  Eigen::Vector3d origin;
  Eigen::Vector3d direction;  // Unit length.
  double sigma_rad = 1;       // Noise of the direction, on each axis.
};

// A point along the first ray, which stays well behaved without parallax.
struct Triangulation {
  Eigen::Vector3d point;
  double inverse_range = 0;        // 1 / distance from the first origin, 1/m.
  double inverse_range_sigma = 0;  // Large when the rays have no baseline.
  double chi_square = 0;           // Of 2 * rays - 3 degrees of freedom.
  double max_error_rad = 0;
};

// Minimizes the weighted angles between the rays and the point. A point that
// the rays put at or beyond infinity comes back 1 km away. Empty for fewer than
// two rays, or when the point lies behind one of them.
std::optional<Triangulation> Triangulate(std::span<const Ray> rays);

}  // namespace pilotage
