#include "vision/internal/patch_kernels.h"

#include <cmath>
#include <cstdint>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "vision/internal/patch_kernels.cc"
#include <hwy/foreach_target.h>  // Must come before highway.h.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace pilotage::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using RowTag = hn::CappedTag<float, Patch::kSide>;
using Row = hn::Vec<RowTag>;
constexpr int kSide = Patch::kSide;

HWY_INLINE float Total(Row row) {
  return hn::GetLane(hn::SumOfLanes(RowTag(), row));
}

HWY_INLINE Row Lerp(Row from, Row to, Row fraction) {
  return hn::MulAdd(fraction, hn::Sub(to, from), from);
}

HWY_INLINE Row LoadBytes(const uint8_t* bytes) {
  const hn::Rebind<int32_t, RowTag> di;
  const hn::Rebind<uint8_t, RowTag> d8;
  return hn::ConvertTo(RowTag(), hn::PromoteTo(di, hn::LoadU(d8, bytes)));
}

// One gather fetches each pixel together with its right neighbour.
HWY_INLINE Row GatherAndLerp(const uint8_t* bytes,
                             hn::Vec<hn::Rebind<int32_t, RowTag>> offsets,
                             Row fraction) {
  const RowTag d;
  const hn::Rebind<int32_t, RowTag> di;
  const auto four =
      hn::GatherOffset(di, reinterpret_cast<const int32_t*>(bytes), offsets);
  const auto low = hn::Set(di, 0xFF);
  return Lerp(hn::ConvertTo(d, hn::And(four, low)),
              hn::ConvertTo(d, hn::And(hn::ShiftRight<8>(four), low)),
              fraction);
}

void SampleWarped(const Plane& plane, const SampleGrid& grid, int side,
                  float* HWY_RESTRICT out) {
  const RowTag d;
  const hn::Rebind<int32_t, RowTag> di;
  const float radius = 0.5f * (side - 1);
  const Row max_x = hn::Set(d, plane.width() - 1);
  const Row max_y = hn::Set(d, plane.height() - 1);
  const auto stride = hn::Set(di, plane.width());
  const uint8_t *upper = plane.Row(0), *lower = plane.Row(1);
  const Row xv = hn::Set(d, grid.xv), yv = hn::Set(d, grid.yv);
  for (int column = 0; column < side; column += hn::Lanes(d)) {
    const Row u = hn::Add(hn::Iota(d, 0), hn::Set(d, column - radius));
    const Row x0 = hn::MulAdd(u, hn::Set(d, grid.xu), hn::Set(d, grid.x));
    const Row y0 = hn::MulAdd(u, hn::Set(d, grid.yu), hn::Set(d, grid.y));
    Row v = hn::Set(d, -radius);
    for (int row = 0; row < side; ++row, v = hn::Add(v, hn::Set(d, 1))) {
      const Row x = hn::Clamp(hn::MulAdd(v, xv, x0), hn::Zero(d), max_x);
      const Row y = hn::Clamp(hn::MulAdd(v, yv, y0), hn::Zero(d), max_y);
      const auto left = hn::ConvertTo(di, x), top = hn::ConvertTo(di, y);
      const auto offsets = hn::Add(hn::Mul(top, stride), left);
      const Row fraction = hn::Sub(x, hn::ConvertTo(d, left));
      hn::Store(Lerp(GatherAndLerp(upper, offsets, fraction),
                     GatherAndLerp(lower, offsets, fraction),
                     hn::Sub(y, hn::ConvertTo(d, top))),
                d, out + row * side + column);
    }
  }
}

// For a patch that is only shifted, with its first sample at (x, y) and all its
// columns inside the plane.
void SampleShifted(const Plane& plane, float x, float y,
                   float* HWY_RESTRICT out) {
  const RowTag d;
  const int left = static_cast<int>(x);
  const int top = static_cast<int>(std::floor(y));
  const Row right_share = hn::Set(d, x - left),
            lower_share = hn::Set(d, y - top);
  const int last_row = plane.height() - 1;
  for (int column = 0; column < kSide; column += hn::Lanes(d)) {
    Row upper = hn::Zero(d);
    for (int row = 0; row <= kSide; ++row) {
      const uint8_t* bytes =
          plane.Row(HWY_MIN(HWY_MAX(top + row, 0), last_row)) + left + column;
      const Row lower =
          Lerp(LoadBytes(bytes), LoadBytes(bytes + 1), right_share);
      if (row > 0) {
        hn::Store(Lerp(upper, lower, lower_share), d,
                  out + (row - 1) * kSide + column);
      }
      upper = lower;
    }
  }
}

// The moments of first * second, or of `first` alone.
PatchMoments Moments(const float* first, const float* second) {
  const RowTag d;
  PatchMoments moments = {};
  for (int column = 0; column < kSide; column += hn::Lanes(d)) {
    Row plain = hn::Zero(d), by_v = plain, by_vv = plain;
    for (int row = 1; row < kSide - 1; ++row) {
      const int at = row * kSide + column;
      const Row v = hn::Set(d, row - Patch::kRadius);
      Row term = hn::Load(d, first + at);
      if (second != nullptr) term = hn::Mul(term, hn::Load(d, second + at));
      plain = hn::Add(plain, term);
      by_v = hn::MulAdd(term, v, by_v);
      by_vv = hn::MulAdd(term, hn::Mul(v, v), by_vv);
    }
    const Row u = hn::Add(hn::Iota(d, 0), hn::Set(d, column - Patch::kRadius));
    moments[0] += Total(plain);
    moments[1] += Total(hn::Mul(plain, u));
    moments[2] += Total(by_v);
    moments[3] += Total(hn::Mul(plain, hn::Mul(u, u)));
    moments[4] += Total(hn::Mul(by_v, u));
    moments[5] += Total(by_vv);
  }
  return moments;
}

TemplateSums Weigh(const Patch& patch, const Patch& window, bool affine,
                   WeightedPatch* weighted) {
  const RowTag d;
  const Row zero = hn::Zero(d), half = hn::Set(d, 0.5f);
  Row sum = zero;
  for (int at = 0; at < Patch::kArea; at += hn::Lanes(d)) {
    sum = hn::MulAdd(hn::Load(d, window.values + at),
                     hn::Load(d, patch.values + at), sum);
  }
  const Row mean = hn::Set(d, Total(sum));
  Patch value, du, dv;
  Row tt = zero, u = zero, v = zero, ut = zero, vt = zero, uu = zero, uv = zero,
      vv = zero;
  // The first and last rows have no weight: they are neither written nor read.
  for (int at = kSide; at < Patch::kArea - kSide; at += hn::Lanes(d)) {
    const float* centre = patch.values + at;
    const Row w = hn::Load(d, window.values + at);
    const Row t = hn::Sub(hn::Load(d, centre), mean);
    const Row tu = hn::Mul(
        half, hn::Sub(hn::LoadU(d, centre + 1), hn::LoadU(d, centre - 1)));
    const Row tv = hn::Mul(half, hn::Sub(hn::Load(d, centre + kSide),
                                         hn::Load(d, centre - kSide)));
    const Row wt = hn::Mul(w, t), wu = hn::Mul(w, tu), wv = hn::Mul(w, tv);
    hn::Store(wt, d, weighted->value.values + at);
    hn::Store(wu, d, weighted->du.values + at);
    hn::Store(wv, d, weighted->dv.values + at);
    tt = hn::MulAdd(wt, t, tt);
    if (affine) {
      hn::Store(t, d, value.values + at);
      hn::Store(tu, d, du.values + at);
      hn::Store(tv, d, dv.values + at);
      continue;
    }
    u = hn::Add(u, wu);
    v = hn::Add(v, wv);
    ut = hn::MulAdd(wu, t, ut);
    vt = hn::MulAdd(wv, t, vt);
    uu = hn::MulAdd(wu, tu, uu);
    uv = hn::MulAdd(wu, tv, uv);
    vv = hn::MulAdd(wv, tv, vv);
  }
  if (!affine) {
    return {Total(tt),   {Total(u)},  {Total(v)},  {Total(ut)},
            {Total(vt)}, {Total(uu)}, {Total(uv)}, {Total(vv)}};
  }
  const float *wu = weighted->du.values, *wv = weighted->dv.values;
  return {Total(tt),
          Moments(wu, nullptr),
          Moments(wv, nullptr),
          Moments(wu, value.values),
          Moments(wv, value.values),
          Moments(wu, du.values),
          Moments(wu, dv.values),
          Moments(wv, dv.values)};
}

template <bool Affine>
HWY_INLINE CorrelationSums CorrelateAs(const WeightedPatch& weighted,
                                       const Patch& patch,
                                       const Patch& window) {
  const RowTag d;
  const Row zero = hn::Zero(d);
  Row mean = zero, square = zero, covariance = zero, du = zero, dv = zero,
      du_u = zero, dv_u = zero, du_v = zero, dv_v = zero;
  for (int column = 0; column < kSide; column += hn::Lanes(d)) {
    const Row u = hn::Add(hn::Iota(d, 0), hn::Set(d, column - Patch::kRadius));
    Row v = hn::Set(d, 1 - Patch::kRadius);
    for (int at = kSide + column; at < Patch::kArea - kSide; at += kSide) {
      const Row sample = hn::Load(d, patch.values + at);
      const Row share = hn::Mul(sample, hn::Load(d, window.values + at));
      mean = hn::Add(mean, share);
      square = hn::MulAdd(share, sample, square);
      covariance = hn::MulAdd(sample, hn::Load(d, weighted.value.values + at),
                              covariance);
      const Row along_u = hn::Mul(sample, hn::Load(d, weighted.du.values + at));
      const Row along_v = hn::Mul(sample, hn::Load(d, weighted.dv.values + at));
      du = hn::Add(du, along_u);
      dv = hn::Add(dv, along_v);
      if constexpr (Affine) {
        du_u = hn::MulAdd(along_u, u, du_u);
        dv_u = hn::MulAdd(along_v, u, dv_u);
        du_v = hn::MulAdd(along_u, v, du_v);
        dv_v = hn::MulAdd(along_v, v, dv_v);
        v = hn::Add(v, hn::Set(d, 1));
      }
    }
  }
  CorrelationSums sums = {
      Total(mean), Total(square), Total(covariance), {Total(du)}, {Total(dv)}};
  if constexpr (Affine) {
    sums.du = {sums.du[0], Total(du_u), Total(du_v)};
    sums.dv = {sums.dv[0], Total(dv_u), Total(dv_v)};
  }
  return sums;
}

CorrelationSums Correlate(const WeightedPatch& weighted, const Patch& patch,
                          const Patch& window, bool affine) {
  return affine ? CorrelateAs<true>(weighted, patch, window)
                : CorrelateAs<false>(weighted, patch, window);
}

}  // namespace pilotage::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage {

HWY_EXPORT(SampleWarped);
HWY_EXPORT(SampleShifted);
HWY_EXPORT(Weigh);
HWY_EXPORT(Correlate);

void SamplePatch(const Plane& plane, const SampleGrid& grid, Patch* patch) {
  const float x = grid.x - Patch::kRadius, y = grid.y - Patch::kRadius;
  if (grid.xu == 1 && grid.xv == 0 && grid.yu == 0 && grid.yv == 1 && x >= 0 &&
      x <= plane.width() - Patch::kSide && y > -Patch::kSide &&
      y < plane.height()) {
    HWY_DYNAMIC_DISPATCH(SampleShifted)(plane, x, y, patch->values);
  } else {
    HWY_DYNAMIC_DISPATCH(SampleWarped)
    (plane, grid, Patch::kSide, patch->values);
  }
}

void SamplePatch(const Plane& plane, const SampleGrid& grid,
                 LargePatch* patch) {
  HWY_DYNAMIC_DISPATCH(SampleWarped)
  (plane, grid, LargePatch::kSide, patch->values);
}

const Patch& PatchWindow() {
  static const Patch window = [] {
    constexpr float kSigma = 4;  // Samples.
    Patch bell = {};
    float total = 0;
    for (int row = 1; row < Patch::kSide - 1; ++row) {
      for (int column = 1; column < Patch::kSide - 1; ++column) {
        const float u = column - Patch::kRadius, v = row - Patch::kRadius;
        total += bell.values[row * Patch::kSide + column] =
            std::exp(-(u * u + v * v) / (2 * kSigma * kSigma));
      }
    }
    for (float& weight : bell.values) weight /= total;
    return bell;
  }();
  return window;
}

TemplateSums WeighPatch(const Patch& patch, bool affine,
                        WeightedPatch* weighted) {
  return HWY_DYNAMIC_DISPATCH(Weigh)(patch, PatchWindow(), affine, weighted);
}

CorrelationSums CorrelatePatch(const WeightedPatch& weighted,
                               const Patch& patch, bool affine) {
  return HWY_DYNAMIC_DISPATCH(Correlate)(weighted, patch, PatchWindow(),
                                         affine);
}

}  // namespace pilotage
#endif
