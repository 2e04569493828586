// One point that is being followed.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>

#include "vision/internal/lens_warp.h"
#include "vision/internal/patch_template.h"
#include "vision/internal/pyramid.h"

namespace pilotage {

struct FollowedPoint {
  int64_t id = 0;
  PatchPlace placement;  // Of its anchor, in the latest image.
  PixelRay ray;
  // Its last movement beyond what the gyroscope explained, in pixels.
  Eigen::Vector2f parallax = Eigen::Vector2f::Zero();
  float anchor_scale = 1;  // The corner's scale in the anchor.
  int anchor = 0;  // Index of its template, which is large and stays put.

  std::optional<double> inverse_range;  // From the last stereo pair.
  int stereo_rest = 0;  // Stereo pairs to skip after a failed search.
};

}  // namespace pilotage
