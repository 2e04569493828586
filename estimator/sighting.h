// A point as one camera saw it, freed of the lens model.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>

#include "sensors/camera.h"

namespace pilotage {

struct SeenPoint {
  int64_t track_id = 0;
  int camera = 0;
  Eigen::Vector3d bearing = Eigen::Vector3d::UnitZ();
  // Takes a small change of the bearing to its size in sigmas of the pixel.
  Eigen::Matrix<double, 2, 3> whitening = Eigen::Matrix<double, 2, 3>::Zero();

  double sigma_rad() const { return std::sqrt(2 / whitening.squaredNorm()); }
};

// Empty where the lens has no ray.
inline std::optional<SeenPoint> Sight(const Camera& model,
                                      const Eigen::Vector2d& pixel,
                                      double pixel_sigma) {
  const std::optional<Eigen::Vector3d> bearing = model.Unproject(pixel);
  SeenPoint sighting;
  if (!bearing || !model.Project(*bearing, &sighting.whitening)) return {};
  sighting.bearing = *bearing;
  sighting.whitening /= pixel_sigma;
  return sighting;
}

}  // namespace pilotage
