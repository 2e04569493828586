#include "vision/extraction.h"

#include <cmath>

#include "vision/internal/describer.h"
#include "vision/internal/pyramid.h"
#include "vision/internal/tuning.h"

namespace pilotage {

Features ExtractFeatures(const Image& image, const Camera& camera,
                         int max_features) {
  Features features = EmptyFeatures();
  if (!HasSize(image, camera.width, camera.height)) return features;
  Pyramid pyramid;
  pyramid.Build(image);
  DescribeBestCorners(pyramid, camera, max_features, &features);
  return features;
}

double KeypointSigmaPx(const Keypoint& keypoint) {
  return std::hypot(kDetectorTuning.sigma_px,
                    kDetectorTuning.sigma_px_a_scale * keypoint.scale);
}

}  // namespace pilotage
