// Chooses the points of an image that are worth tracking or describing.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "vision/internal/image_kernels.h"
#include "vision/internal/pyramid.h"

namespace pilotage {

// On the finest level, the layer below this one finds mostly noise.
inline constexpr int kFinestLayer = 1;

struct ScaledCorner {
  Eigen::Vector2f pixel;  // At full resolution.
  float scale = 1;        // The blur at which it stands out, in pixels.
  float score = 0;
};

// True for a corner that must not be used. Empty if all may be.
using CornerVeto = std::function<bool(const ScaledCorner&)>;

// Scores by contrast relative to brightness, so that shadows get their share.
ScaledCorner ToCorner(const Peak& peak, float pixel_size);

// Up to `count` corners of all scales, best first; a corner's score falls with
// each better one near it.
std::vector<ScaledCorner> DetectCorners(const Pyramid& pyramid, int count);

// Calls `visit` with tiles of even size, small enough for FindPeaks, that
// together make up `area`.
template <class Visit>
void ForEachTile(const Tile& area, const Visit& visit) {
  const int columns = (area.width + kMaxTileSide - 1) / kMaxTileSide;
  const int rows = (area.height + kMaxTileSide - 1) / kMaxTileSide;
  for (int row = 0; row < rows; ++row) {
    const int top = area.height * row / rows;
    for (int column = 0; column < columns; ++column) {
      const int left = area.width * column / columns;
      visit(Tile{area.left + left, area.top + top,
                 area.width * (column + 1) / columns - left,
                 area.height * (row + 1) / rows - top});
    }
  }
}

// A total order, best first, so that sorting gives one result everywhere.
inline bool IsBetterCorner(const ScaledCorner& a, const ScaledCorner& b) {
  if (a.score != b.score) return a.score > b.score;
  if (a.pixel.y() != b.pixel.y()) return a.pixel.y() < b.pixel.y();
  if (a.pixel.x() != b.pixel.x()) return a.pixel.x() < b.pixel.x();
  return a.scale < b.scale;
}

}  // namespace pilotage
