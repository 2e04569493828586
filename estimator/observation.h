// A tracked point as one camera saw it in one frame.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>

#include "sensors/camera.h"

namespace pilotage {

struct FeatureObservation {
  int64_t track_id = 0;
  int camera = 0;
  // The pixel's ray, by the lens as it was then believed to be.
  Eigen::Vector3d bearing = Eigen::Vector3d::UnitZ();
  // Takes a small change of the bearing to its size in sigmas of the pixel.
  Eigen::Matrix<double, 2, 3> whitening = Eigen::Matrix<double, 2, 3>::Zero();
  // Raw. With a sigma of 0 the filter finds both from the two fields above.
  Eigen::Vector2d pixel = Eigen::Vector2d::Zero();
  double pixel_sigma = 0;

  double sigma_rad() const { return std::sqrt(2 / whitening.squaredNorm()); }
};

// Empty where the lens has no ray.
inline std::optional<FeatureObservation> MakeObservation(
    const Camera& model, const Eigen::Vector2d& pixel, double pixel_sigma) {
  const std::optional<Eigen::Vector3d> bearing = model.Unproject(pixel);
  FeatureObservation observation{.pixel = pixel, .pixel_sigma = pixel_sigma};
  if (!bearing || !model.Project(*bearing, &observation.whitening)) return {};
  observation.bearing = *bearing;
  observation.whitening /= pixel_sigma;
  return observation;
}

}  // namespace pilotage
