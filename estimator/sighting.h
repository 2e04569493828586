// Deprecated names of what observation.h declares.
#pragma once

#include "estimator/observation.h"

namespace pilotage {

using SeenPoint [[deprecated("use FeatureObservation")]] = FeatureObservation;

[[deprecated("use MakeObservation")]] inline auto Sight(
    const Camera& model, const Eigen::Vector2d& pixel, double pixel_sigma) {
  return MakeObservation(model, pixel, pixel_sigma);
}

}  // namespace pilotage
