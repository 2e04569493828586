#include "vision/internal/descriptor_kernels.h"

#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "vision/internal/descriptor_kernels.cc"
#include <hwy/foreach_target.h>  // Must come before highway.h.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace pilotage::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using FloatTag = hn::CappedTag<float, 16>;
using Floats = hn::Vec<FloatTag>;

HWY_INLINE float SumOf(Floats lanes) {
  return hn::GetLane(hn::SumOfLanes(FloatTag(), lanes));
}

HWY_INLINE void AddTo(float* sums, Floats weight, Floats value) {
  const FloatTag d;
  hn::Store(hn::MulAdd(weight, value, hn::Load(d, sums)), d, sums);
}

// For samples off the first and last rows. On the first and last columns the
// result is finite but means nothing.
HWY_INLINE void Sobel(const float* centre, int side, Floats* du, Floats* dv) {
  const FloatTag d;
  const auto down = [&](int shift) HWY_ATTR {
    return hn::Sub(hn::LoadU(d, centre + side + shift),
                   hn::LoadU(d, centre - side + shift));
  };
  const auto across = [&](int shift) HWY_ATTR {
    return hn::Sub(hn::LoadU(d, centre + shift + 1),
                   hn::LoadU(d, centre + shift - 1));
  };
  *du = hn::MulAdd(hn::Set(d, 2), across(0),
                   hn::Add(across(-side), across(side)));
  *dv = hn::MulAdd(hn::Set(d, 2), down(0), hn::Add(down(-1), down(1)));
}

// A copy of a patch with room for Sobel to read one sample off either end.
template <class AnyPatch>
struct GuardedPatch {
  explicit GuardedPatch(const AnyPatch& source) : patch(source) {}
  const float* values() const { return patch.values; }
  float before[16] = {};
  AnyPatch patch;
  float after = 0;
};

std::array<float, 2 * kHarmonics> SumHarmonics(const Patch& patch,
                                               const Patch& weights) {
  const FloatTag d;
  const GuardedPatch<Patch> guarded(patch);
  alignas(64) float sums[2 * kHarmonics][16] = {};
  for (int at = Patch::kSide; at < Patch::kArea - Patch::kSide;
       at += hn::Lanes(d)) {
    Floats du, dv;
    Sobel(guarded.values() + at, Patch::kSide, &du, &dv);
    const Floats length =
        hn::Sqrt(hn::MulAdd(du, du, hn::MulAdd(dv, dv, hn::Set(d, 1e-6f))));
    const Floats inverse = hn::Div(hn::Set(d, 1), length);
    const Floats cos1 = hn::Mul(du, inverse), sin1 = hn::Mul(dv, inverse);
    const Floats weight =
        hn::Mul(hn::Mul(hn::Load(d, weights.values + at), length),
                hn::ApproximateReciprocalSqrt(
                    hn::Add(length, hn::Set(d, kGradientFloor))));
    Floats cos = cos1, sin = sin1;
    for (int k = 0; k < kHarmonics; ++k) {
      AddTo(sums[2 * k], weight, cos);
      AddTo(sums[2 * k + 1], weight, sin);
      const Floats next_cos = hn::NegMulAdd(sin, sin1, hn::Mul(cos, cos1));
      sin = hn::MulAdd(cos, sin1, hn::Mul(sin, cos1));
      cos = next_cos;
    }
  }
  std::array<float, 2 * kHarmonics> harmonics;
  for (int i = 0; i < 2 * kHarmonics; ++i) {
    harmonics[i] = SumOf(hn::Load(d, sums[i]));
  }
  return harmonics;
}

constexpr int kWide = LargePatch::kSide;
using ColumnSums = float[kDirections][kWide];

// Adds one row's gradients, column by column, to two neighbouring cell rows.
HWY_INLINE void PoolRow(const float* row, float upper_weight,
                        float lower_weight, ColumnSums& upper,
                        ColumnSums& lower) {
  const FloatTag d;
  const Floats root2 = hn::Set(d, std::numbers::sqrt2_v<float>);
  for (int x = 0; x < kWide; x += hn::Lanes(d)) {
    Floats du, dv;
    Sobel(row + x, kWide, &du, &dv);
    const Floats length = hn::Sqrt(hn::MulAdd(du, du, hn::Mul(dv, dv)));
    const Floats gain = hn::ApproximateReciprocalSqrt(
        hn::Add(length, hn::Set(d, kGradientFloor)));
    const Floats to_upper = hn::Mul(gain, hn::Set(d, upper_weight));
    const Floats to_lower = hn::Mul(gain, hn::Set(d, lower_weight));
    // Each turn of the loop is a quarter turn: an axis, then a diagonal.
    HWY_UNROLL(4)
    for (int direction = 0; direction < kDirections; direction += 2) {
      const Floats axis = hn::Max(hn::Sub(du, hn::Abs(dv)), hn::Zero(d));
      const Floats diagonal =
          hn::Mul(root2, hn::Max(hn::Min(du, dv), hn::Zero(d)));
      AddTo(upper[direction] + x, to_upper, axis);
      AddTo(lower[direction] + x, to_lower, axis);
      AddTo(upper[direction + 1] + x, to_upper, diagonal);
      AddTo(lower[direction + 1] + x, to_lower, diagonal);
      const Floats turned = hn::Neg(du);
      du = dv;
      dv = turned;
    }
  }
}

GradientHistogram Pool(const LargePatch& patch, const CellWeights& weights) {
  const FloatTag d;
  const GuardedPatch<LargePatch> guarded(patch);
  alignas(64) ColumnSums sums[kCellsPerSide] = {};
  int upper = 0;
  for (int y = 1; y < kWide - 1; ++y) {
    if (upper + 2 < kCellsPerSide && weights.of[upper + 2][y] > 0) ++upper;
    PoolRow(guarded.values() + y * kWide, weights.of[upper][y],
            weights.of[upper + 1][y], sums[upper], sums[upper + 1]);
  }
  GradientHistogram histogram;
  float* bin = histogram.data();
  for (const ColumnSums& cell_row : sums) {
    for (const float* columns : cell_row) {
      for (const float* cell_weights : weights.of) {
        Floats sum = hn::Zero(d);
        for (int x = 0; x < kWide; x += hn::Lanes(d)) {
          sum = hn::MulAdd(hn::Load(d, columns + x),
                           hn::Load(d, cell_weights + x), sum);
        }
        *bin++ = SumOf(sum);
      }
    }
  }
  return histogram;
}

std::array<float, kProjectedSize> Project(const GradientHistogram& histogram,
                                          const HistogramBasis& basis) {
  const FloatTag d;
  const int lanes = hn::Lanes(d);
  alignas(64) float roots[kHistogramBins];
  for (int i = 0; i < kHistogramBins; i += lanes) {
    hn::Store(hn::Sqrt(hn::LoadU(d, histogram.data() + i)), d, roots + i);
  }
  std::array<float, kProjectedSize> projected;
  for (int j = 0; j < kProjectedSize; j += 4 * lanes) {
    Floats a = hn::Zero(d), b = a, c = a, e = a;
    for (int i = 0; i < kHistogramBins; ++i) {
      const Floats root = hn::Set(d, roots[i]);
      const float* row = basis.of[i] + j;
      a = hn::MulAdd(root, hn::Load(d, row), a);
      b = hn::MulAdd(root, hn::Load(d, row + lanes), b);
      c = hn::MulAdd(root, hn::Load(d, row + 2 * lanes), c);
      e = hn::MulAdd(root, hn::Load(d, row + 3 * lanes), e);
    }
    hn::StoreU(a, d, projected.data() + j);
    hn::StoreU(b, d, projected.data() + j + lanes);
    hn::StoreU(c, d, projected.data() + j + 2 * lanes);
    hn::StoreU(e, d, projected.data() + j + 3 * lanes);
  }
  return projected;
}

}  // namespace pilotage::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage {

HWY_EXPORT(SumHarmonics);
HWY_EXPORT(Pool);
HWY_EXPORT(Project);

std::array<float, 2 * kHarmonics> DirectionHarmonics(const Patch& patch,
                                                     const Patch& weights) {
  return HWY_DYNAMIC_DISPATCH(SumHarmonics)(patch, weights);
}

GradientHistogram PoolGradients(const LargePatch& patch,
                                const CellWeights& weights) {
  return HWY_DYNAMIC_DISPATCH(Pool)(patch, weights);
}

std::array<float, kProjectedSize> ProjectRoots(
    const GradientHistogram& histogram, const HistogramBasis& basis) {
  return HWY_DYNAMIC_DISPATCH(Project)(histogram, basis);
}

}  // namespace pilotage
#endif
