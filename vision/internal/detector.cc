#include "vision/internal/detector.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace pilotage {
namespace {

constexpr int kDetectedOctaves = 4;
constexpr int kDetectionBorder = 5;  // Pixels of a level.

void KeepBestCorners(size_t count, std::vector<Corner>* corners) {
  if (corners->size() > count) {
    std::nth_element(corners->begin(), corners->begin() + count, corners->end(),
                     IsBetterCorner);
    corners->resize(count);
  }
  std::sort(corners->begin(), corners->end(), IsBetterCorner);
}

}  // namespace

Corner ToCorner(const Peak& peak, float pixel_size) {
  constexpr float kDarkFloor = 16;  // Grey levels; below it noise takes over.
  return {pixel_size * Eigen::Vector2f(peak.x, peak.y),
          pixel_size * (peak.layer == 0 ? 1 : std::numbers::sqrt2_v<float>),
          peak.strength / std::sqrt(peak.brightness + kDarkFloor)};
}

std::vector<Corner> DetectCorners(const Pyramid& pyramid, int count) {
  constexpr size_t kMaxCornersInTile = 32;
  std::vector<Corner> corners, in_tile;
  std::vector<Peak> peaks;
  for (int level = 0; level < std::min(kDetectedOctaves, pyramid.levels());
       ++level) {
    const Plane& plane = pyramid.plane(level);
    const Tile inner = {kDetectionBorder, kDetectionBorder,
                        plane.width() - 2 * kDetectionBorder,
                        plane.height() - 2 * kDetectionBorder};
    ForEachTile(inner, [&](const Tile& tile) {
      peaks.clear();
      FindPeaks(plane, tile, /*first_layer=*/0, &peaks);
      in_tile.clear();
      for (const Peak& peak : peaks) {
        in_tile.push_back(ToCorner(peak, pyramid.PixelSize(level)));
      }
      KeepBestCorners(kMaxCornersInTile, &in_tile);
      for (size_t rank = 0; rank < in_tile.size(); ++rank) {
        corners.push_back(in_tile[rank]);
        corners.back().score /= 1 + 0.5f * rank;
      }
    });
  }
  KeepBestCorners(std::max(count, 0), &corners);
  return corners;
}

}  // namespace pilotage
