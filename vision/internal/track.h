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
  // The movement that the gyroscope did explain.
  Eigen::Vector2f gyro_flow = Eigen::Vector2f::Zero();
  // Where it has stayed of late, and how far the rotation should have moved it
  // since it came there.
  Eigen::Vector2f rest_pixel = Eigen::Vector2f::Zero();
  Eigen::Vector2f missed_flow = Eigen::Vector2f::Zero();
  bool checked = false;    // It has passed the motion check.
  float anchor_scale = 1;  // The corner's scale in the anchor.
  int anchor = 0;  // Index of its template, which is large and stays put.

  std::optional<double> inverse_range;  // From the last stereo pair.
  int stereo_rest = 0;  // Stereo pairs to skip after a failed search.
};

}  // namespace pilotage
