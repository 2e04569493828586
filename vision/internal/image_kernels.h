// Vector kernels that sweep over an image.
#pragma once

#include <cstdint>
#include <vector>

#include "vision/internal/plane.h"

namespace pilotage {

// Blurs by [1 4 6 4 1] / 16 on each axis and keeps the even pixels, so that
// pixel x of `half` lies at 2 x. Edges are repeated.
void HalvePlane(const Plane& plane, Plane* half,
                std::vector<uint16_t>* scratch);

inline constexpr int kMaxTileSide = 54;

// A rectangle of pixels within a plane.
struct Tile {
  int left = 0, top = 0, width = 0, height = 0;
};

// A local maximum of |det H|, with H the Hessian of the blurred plane: the
// centre of a blob, the inside of a corner, or a crossing.
struct Peak {
  float x = 0, y = 0;    // In the plane, between pixels.
  float strength = 0;    // sqrt |det H| times the variance of the blur.
  float brightness = 0;  // Of the blurred plane.
  int layer = 0;
  bool is_saddle = false;
};

// Layer 0 is blurred once by [1 2 1] / 4 on each axis, and layer 1 three times.
// With the blur that a plane already has, they lie half an octave apart.
inline constexpr int kPeakLayers = 2;
inline constexpr float kLayerVariance[kPeakLayers] = {1.05f, 2.05f};
// In grey levels; about what noise of 2 levels gives. A blob of contrast c has
// a strength of c / 4.
inline constexpr float kMinPeakStrength[kPeakLayers] = {1.5f, 0.8f};
// A peak with more uneven curvatures than this would slide along an edge.
inline constexpr float kMaxCurvatureRatio = 8;

// Appends the peaks of a tile of at most kMaxTileSide a side, by layer and then
// row by row, from `first_layer` on.
void FindPeaks(const Plane& plane, const Tile& tile, int first_layer,
               std::vector<Peak>* peaks);

}  // namespace pilotage
