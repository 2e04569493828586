#include "vision/extraction.h"

#include <cmath>

#include "vision/internal/describer.h"
#include "vision/internal/mask.h"
#include "vision/internal/pyramid.h"
#include "vision/internal/tuning.h"

namespace pilotage {

Features ExtractFeatures(const Image& image, const Camera& camera,
                         int max_features) {
  return ExtractUnmaskedFeatures(image, RigCamera{camera}, max_features);
}

Features ExtractUnmaskedFeatures(const Image& image, const RigCamera& camera,
                                 int max_features) {
  Features features = EmptyFeatures();
  if (!HasSize(image, camera.model.width, camera.model.height)) return features;
  Pyramid pyramid;
  pyramid.Build(image);
  CornerVeto veto;
  if (camera.mask) {
    veto = [&](const ScaledCorner& corner) {
      return IsMasked(camera.mask.get(), corner);
    };
  }
  DescribeBestCorners(pyramid, camera.model, max_features, &features, veto);
  return features;
}

double KeypointSigmaPx(const Keypoint& keypoint) {
  return std::hypot(kDetectorTuning.sigma_px,
                    kDetectorTuning.sigma_px_a_scale * keypoint.scale);
}

}  // namespace pilotage
