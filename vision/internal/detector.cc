#include "vision/internal/detector.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

void KeepBestCorners(size_t count, std::vector<ScaledCorner>* corners) {
  if (corners->size() > count) {
    std::nth_element(corners->begin(), corners->begin() + count, corners->end(),
                     IsBetterCorner);
    corners->resize(count);
  }
  std::sort(corners->begin(), corners->end(), IsBetterCorner);
}

// Spreads the choice: in a tile, given best first, a corner counts for less if
// it repeats a better one at the next scale, and for each better one there is.
void DiscountCrowding(float twin_distance_px, std::vector<ScaledCorner>* tile) {
  for (auto corner = tile->begin(); corner != tile->end(); ++corner) {
    if (std::any_of(tile->begin(), corner, [&](const ScaledCorner& better) {
          return (better.pixel - corner->pixel).squaredNorm() <
                 twin_distance_px * twin_distance_px;
        })) {
      corner->score /= 2;
    }
  }
  std::sort(tile->begin(), tile->end(), IsBetterCorner);
  for (size_t rank = 0; rank < tile->size(); ++rank) {
    (*tile)[rank].score /= 1 + kDetectorTuning.crowding_discount * rank;
  }
}

}  // namespace

ScaledCorner ToCorner(const Peak& peak, float pixel_size) {
  return {pixel_size * Eigen::Vector2f(peak.x, peak.y),
          pixel_size * (peak.layer == 0 ? 1 : std::numbers::sqrt2_v<float>),
          peak.strength * (peak.is_saddle ? kDetectorTuning.saddle_share : 1) /
              (peak.brightness + kDetectorTuning.dark_floor)};
}

std::vector<ScaledCorner> DetectCorners(const Pyramid& pyramid, int count) {
  std::vector<ScaledCorner> corners, in_tile;
  std::vector<Peak> peaks;
  for (int level = 0;
       level < std::min(kDetectorTuning.octaves, pyramid.levels()); ++level) {
    const Plane& plane = pyramid.plane(level);
    const Tile inner = {kDetectorTuning.border, kDetectorTuning.border,
                        plane.width() - 2 * kDetectorTuning.border,
                        plane.height() - 2 * kDetectorTuning.border};
    ForEachTile(inner, [&](const Tile& tile) {
      peaks.clear();
      FindPeaks(plane, tile, level == 0 ? kFinestLayer : 0, &peaks);
      in_tile.clear();
      for (const Peak& peak : peaks) {
        in_tile.push_back(ToCorner(peak, pyramid.PixelSize(level)));
      }
      KeepBestCorners(kDetectorTuning.max_corners_in_tile, &in_tile);
      DiscountCrowding(kDetectorTuning.twin_distance * pyramid.PixelSize(level),
                       &in_tile);
      corners.insert(corners.end(), in_tile.begin(), in_tile.end());
    });
  }
  KeepBestCorners(std::max(count, 0), &corners);
  return corners;
}

}  // namespace pilotage
