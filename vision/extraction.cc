#include "vision/extraction.h"

#include <cmath>

#include "vision/internal/describer.h"
#include "vision/internal/pyramid.h"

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
  return std::hypot(0.6, 0.35 * keypoint.scale);
}

}  // namespace pilotage
