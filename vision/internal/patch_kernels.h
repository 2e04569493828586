// Vector kernels that sample a patch, and correlate it with a template.
#pragma once

#include <array>

#include "vision/internal/plane.h"

namespace pilotage {

// The sample at offset (u, v) from a patch's centre lies at
// (x + xu u + xv v, y + yu u + yv v) in the plane.
struct SampleGrid {
  float x = 0, y = 0;
  float xu = 1, xv = 0, yu = 0, yv = 1;
};

// Samples row by row, at offsets of -(Side - 1) / 2 to (Side - 1) / 2.
template <int Side>
struct SquarePatch {
  static constexpr int kSide = Side;
  static constexpr int kArea = Side * Side;
  static constexpr float kRadius = (Side - 1) / 2.f;
  alignas(64) float values[kArea];
};
using Patch = SquarePatch<16>;
using LargePatch = SquarePatch<32>;

// Bilinear, with the plane's edges repeated. The grid must be finite.
void SamplePatch(const Plane& plane, const SampleGrid& grid, Patch* patch);
void SamplePatch(const Plane& plane, const SampleGrid& grid, LargePatch* patch);

// The weight w of each sample: a bell that sums to 1, and is 0 on the rim.
const Patch& PatchWindow();

// A patch T, less its mean, and its central differences, each times w.
struct WeightedPatch {
  Patch value, du, dv;
};

// Sums over a patch of something times 1, u, v, uu, uv and vv.
using PatchMoments = std::array<float, 6>;

// With Tu and Tv for the differences. Without `affine` in WeighPatch, only the
// first of each of the moments is set.
struct TemplateSums {
  float variance = 0;                // w T T.
  PatchMoments du, dv;               // w Tu and w Tv.
  PatchMoments du_value, dv_value;   // w Tu T and w Tv T.
  PatchMoments du_du, du_dv, dv_dv;  // w Tu Tu, w Tu Tv and w Tv Tv.
};

TemplateSums WeighPatch(const Patch& patch, bool affine,
                        WeightedPatch* weighted);

// Sums over a patch I.
struct CorrelationSums {
  float mean = 0;        // w I.
  float square = 0;      // w I I.
  float covariance = 0;  // w T I.
  // w Tu I and w Tv I, times 1, u and v; only times 1 without `affine`.
  std::array<float, 3> du = {}, dv = {};
};

CorrelationSums CorrelatePatch(const WeightedPatch& weighted,
                               const Patch& patch, bool affine);

}  // namespace pilotage
