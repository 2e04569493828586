// Keeps points away from where a camera's mask is black.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "sensors/frame.h"
#include "vision/internal/detector.h"
#include "vision/internal/tuning.h"

namespace pilotage {

// Whether the mask is zero at the corner, or at one of eight pixels round it at
// the rim of its patch. A null mask hides nothing.
inline bool IsMasked(const Image* mask, const ScaledCorner& corner) {
  if (mask == nullptr) return false;
  const Eigen::Vector2f& pixel = corner.pixel;
  const float reach_px = kFixedTuning.mask_reach * corner.scale;
  const auto nearest = [](float value, int size) {
    return static_cast<size_t>(
        std::clamp<int64_t>(std::lround(value), 0, size - 1));
  };
  for (const float down : {0.f, -reach_px, reach_px}) {
    const size_t row = nearest(pixel.y() + down, mask->height) * mask->width;
    for (const float across : {0.f, -reach_px, reach_px}) {
      if (mask->pixels[row + nearest(pixel.x() + across, mask->width)] == 0)
        return true;
    }
  }
  return false;
}

}  // namespace pilotage
