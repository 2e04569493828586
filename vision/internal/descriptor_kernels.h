// Vector kernels that describe a patch by its gradients.
#pragma once

#include <array>

#include "vision/internal/patch_kernels.h"

namespace pilotage {

// Gradients are Sobel's, unscaled. Each is divided by the root of its length
// (plus this), so that a few strong edges do not drown the rest.
inline constexpr float kGradientFloor = 8;

inline constexpr int kHarmonics = 6;

// The sums of weight * sqrt(length) * (cos k a, sin k a) for k = 1 to
// kHarmonics, over gradients of direction a: a smooth histogram of directions.
// The weights must be 0 on the rim.
std::array<float, 2 * kHarmonics> DirectionHarmonics(const Patch& patch,
                                                     const Patch& weights);

inline constexpr int kCellsPerSide = 4;
inline constexpr int kDirections = 8;
inline constexpr int kHistogramBins =
    kCellsPerSide * kCellsPerSide * kDirections;

// Indexed by cell row, direction (from +u towards +v), then cell column.
using GradientHistogram = std::array<float, kHistogramBins>;

// How much each row, and likewise each column, counts in each cell. The first
// and last must not count, nor any in more than two neighbouring cells.
struct CellWeights {
  alignas(64) float of[kCellsPerSide][LargePatch::kSide];
};

// Each gradient is split, as a vector, between the two nearest directions.
GradientHistogram PoolGradients(const LargePatch& patch,
                                const CellWeights& weights);

inline constexpr int kProjectedSize = 64;

struct HistogramBasis {
  alignas(64) float of[kHistogramBins][kProjectedSize];
};

// The square roots of the bins, times the basis.
std::array<float, kProjectedSize> ProjectRoots(
    const GradientHistogram& histogram, const HistogramBasis& basis);

}  // namespace pilotage
