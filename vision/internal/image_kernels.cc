#include "vision/internal/image_kernels.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "vision/internal/image_kernels.cc"
#include <hwy/foreach_target.h>  // Must come before highway.h.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace pilotage::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

template <class V>
HWY_INLINE V Binomial5(V a, V b, V c, V d, V e) {
  return hn::Add(hn::Add(hn::Add(a, e), hn::Add(c, c)),
                 hn::ShiftLeft<2>(hn::Add(hn::Add(b, d), c)));
}

// Blurs five rows into one, and splits its even from its odd columns.
HWY_INLINE void BlurAndSplitRow(const Plane& plane, int y, uint16_t* even,
                                uint16_t* odd) {
  const hn::CappedTag<uint16_t, 32> d;
  const uint16_t* rows[5];
  for (int i = 0; i < 5; ++i) {
    rows[i] = reinterpret_cast<const uint16_t*>(
        plane.Row(std::clamp(y + i - 2, 0, plane.height() - 1)));
  }
  const auto low = hn::Set(d, 0xFF);
  const size_t pairs = (plane.width() + 1) / 2;
  for (size_t x = 0; x < pairs; x += hn::Lanes(d)) {
    const auto a = hn::LoadU(d, rows[0] + x), b = hn::LoadU(d, rows[1] + x),
               c = hn::LoadU(d, rows[2] + x), e = hn::LoadU(d, rows[3] + x),
               f = hn::LoadU(d, rows[4] + x);
    hn::StoreU(Binomial5(hn::And(a, low), hn::And(b, low), hn::And(c, low),
                         hn::And(e, low), hn::And(f, low)),
               d, even + x);
    hn::StoreU(Binomial5(hn::ShiftRight<8>(a), hn::ShiftRight<8>(b),
                         hn::ShiftRight<8>(c), hn::ShiftRight<8>(e),
                         hn::ShiftRight<8>(f)),
               d, odd + x);
  }
  even[-1] = odd[-1] = even[0];
  if (plane.width() % 2 == 1) odd[pairs - 1] = even[pairs - 1];
  even[pairs] = odd[pairs - 1];
}

void HalveRows(const Plane& plane, Plane* half, uint16_t* even, uint16_t* odd) {
  const hn::CappedTag<uint16_t, 32> d;
  const hn::RebindToSigned<decltype(d)> di;
  const hn::Rebind<uint8_t, decltype(d)> d8;
  const size_t width = half->width();
  for (int y = 0; y < half->height(); ++y) {
    BlurAndSplitRow(plane, 2 * y, even, odd);
    uint8_t* row = half->Row(y);
    for (size_t x = 0; x < width; x += hn::Lanes(d)) {
      const auto sum =
          Binomial5(hn::LoadU(d, even + x - 1), hn::LoadU(d, odd + x - 1),
                    hn::LoadU(d, even + x), hn::LoadU(d, odd + x),
                    hn::LoadU(d, even + x + 1));
      const auto rounded = hn::ShiftRight<8>(hn::Add(sum, hn::Set(d, 128)));
      hn::StoreU(hn::DemoteTo(d8, hn::BitCast(di, rounded)), d8, row + x);
    }
  }
}

// A tile is worked on as floats, with a margin that the three blurs, the
// Hessian and the comparison of neighbours each spoil by one pixel.
constexpr int kMargin = 5;
constexpr int kStride = kMaxTileSide + 2 * kMargin;
using TileTag = hn::CappedTag<float, 16>;

struct TileBuffer {
  float* Row(int y) { return values + (y + 1) * kStride; }
  alignas(64) float values[(kStride + 2) * kStride];
};

void LoadTile(const Plane& plane, const Tile& tile, TileBuffer* out) {
  const TileTag d;
  const hn::Rebind<int32_t, TileTag> di;
  const hn::Rebind<uint8_t, TileTag> d8;
  const int left = tile.left - kMargin;
  const bool inside =
      left >= 0 && tile.left + tile.width + kMargin <= plane.width();
  uint8_t repeated[kStride];
  for (int y = 0; y < tile.height + 2 * kMargin; ++y) {
    const uint8_t* row =
        plane.Row(std::clamp(tile.top - kMargin + y, 0, plane.height() - 1));
    if (!inside) {
      const int begin = std::max(0, -left);
      const int end = std::min(kStride, plane.width() - left);
      std::memset(repeated, row[0], begin);
      std::memcpy(repeated + begin, row + (left + begin), end - begin);
      std::memset(repeated + end, row[plane.width() - 1], kStride - end);
    }
    const uint8_t* source = inside ? row + left : repeated;
    for (size_t x = 0; x < kStride; x += hn::Lanes(d)) {
      hn::Store(hn::ConvertTo(d, hn::PromoteTo(di, hn::LoadU(d8, source + x))),
                d, out->Row(y) + x);
    }
  }
}

HWY_INLINE hn::Vec<TileTag> Binomial3(const float* centre) {
  const TileTag d;
  return hn::MulAdd(
      hn::Set(d, 2), hn::Load(d, centre),
      hn::Add(hn::LoadU(d, centre - 1), hn::LoadU(d, centre + 1)));
}

void BlurTile(TileBuffer& in, int rows, TileBuffer* out) {
  const TileTag d;
  for (size_t x = 0; x < kStride; x += hn::Lanes(d)) {
    auto middle = Binomial3(in.Row(0) + x);
    auto upper_pair = middle;
    for (int y = 0; y < rows; ++y) {
      const auto below = Binomial3(in.Row(std::min(y + 1, rows - 1)) + x);
      const auto lower_pair = hn::Add(middle, below);
      hn::Store(hn::Mul(hn::Add(upper_pair, lower_pair), hn::Set(d, 1.f / 16)),
                d, out->Row(y) + x);
      upper_pair = lower_pair;
      middle = below;
    }
  }
}

void HessianResponse(TileBuffer& in, int rows, TileBuffer* out) {
  const TileTag d;
  const auto two = hn::Set(d, 2);
  for (size_t x = 0; x < kStride; x += hn::Lanes(d)) {
    auto above = hn::Zero(d), middle = above, slope_above = above,
         slope = above, xx = above;
    for (int y = kMargin - 2; y < rows - kMargin + 2; ++y) {
      const float* source = in.Row(y) + x;
      const auto left = hn::LoadU(d, source - 1), below = hn::Load(d, source),
                 right = hn::LoadU(d, source + 1);
      const auto slope_below = hn::Sub(right, left);
      const auto yy = hn::NegMulAdd(two, middle, hn::Add(above, below));
      const auto xy =
          hn::Mul(hn::Sub(slope_below, slope_above), hn::Set(d, 0.25f));
      hn::Store(hn::Abs(hn::MulSub(xx, yy, hn::Mul(xy, xy))), d,
                out->Row(y - 1) + x);
      xx = hn::NegMulAdd(two, below, hn::Add(left, right));
      above = middle;
      middle = below;
      slope_above = slope;
      slope = slope_below;
    }
  }
}

struct Curvature {
  explicit Curvature(const float* at)
      : xx(at[-1] + at[1] - 2 * at[0]),
        yy(at[-kStride] + at[kStride] - 2 * at[0]),
        xy(0.25f * (at[kStride + 1] - at[kStride - 1] - at[1 - kStride] +
                    at[-1 - kStride])) {}
  float xx, yy, xy;
};

// Moves a peak to the top of the quadratic through its neighbours.
HWY_INLINE void AddPeak(const float* blurred, const float* response, Peak peak,
                        std::vector<Peak>* peaks) {
  // For curvatures a and b, (a^2 + b^2) / |a b| is their ratio plus its
  // inverse.
  const Curvature image(blurred);
  if (image.xx * image.xx + image.yy * image.yy + 2 * image.xy * image.xy >
      (kMaxCurvatureRatio + 1 / kMaxCurvatureRatio) * response[0]) {
    return;
  }
  const Curvature top(response);
  const float determinant = top.xx * top.yy - top.xy * top.xy;
  if (determinant <= 0) return;
  const float dx = 0.5f * (response[1] - response[-1]);
  const float dy = 0.5f * (response[kStride] - response[-kStride]);
  peak.x += std::clamp((top.xy * dy - top.yy * dx) / determinant, -0.7f, 0.7f);
  peak.y += std::clamp((top.xy * dx - top.xx * dy) / determinant, -0.7f, 0.7f);
  peak.strength = std::sqrt(response[0]) * kLayerVariance[peak.layer];
  peak.is_saddle = image.xx * image.yy < image.xy * image.xy;
  peak.brightness = blurred[0];
  peaks->push_back(peak);
}

// One bit for each column of a row: above the floor and all eight neighbours.
// Of equal neighbours the last wins.
HWY_INLINE uint64_t LocalMaxima(const float* row, float floor) {
  const TileTag d;
  uint64_t columns = 0;
  for (size_t x = 0; x < kStride; x += hn::Lanes(d)) {
    const float* at = row + x;
    const auto centre = hn::Load(d, at);
    const auto before = hn::Max(
        hn::Max(hn::LoadU(d, at - kStride - 1), hn::Load(d, at - kStride)),
        hn::Max(hn::LoadU(d, at - kStride + 1), hn::LoadU(d, at - 1)));
    const auto after = hn::Max(
        hn::Max(hn::LoadU(d, at + kStride - 1), hn::Load(d, at + kStride)),
        hn::Max(hn::LoadU(d, at + kStride + 1), hn::LoadU(d, at + 1)));
    uint8_t bits[8] = {};
    hn::StoreMaskBits(
        d,
        hn::And(hn::Ge(centre, before),
                hn::Gt(centre, hn::Max(after, hn::Set(d, floor)))),
        bits);
    columns |= (uint64_t{bits[0]} | uint64_t{bits[1]} << 8) << x;
  }
  return columns;
}

void FindTilePeaks(const Plane& plane, const Tile& tile, int first_layer,
                   std::vector<Peak>* peaks) {
  TileBuffer blurred, spare;
  const int rows = tile.height + 2 * kMargin;
  for (TileBuffer* buffer : {&blurred, &spare}) {
    buffer->Row(0)[-1] = buffer->Row(rows)[0] = 0;  // Read, to no effect.
  }
  LoadTile(plane, tile, &spare);
  BlurTile(spare, rows, &blurred);
  const uint64_t own_columns = ((uint64_t{1} << tile.width) - 1) << kMargin;
  for (int layer = first_layer; layer < kPeakLayers; ++layer) {
    if (layer == 1) {
      BlurTile(blurred, rows, &spare);
      BlurTile(spare, rows, &blurred);
    }
    HessianResponse(blurred, rows, &spare);
    const float floor = kMinPeakStrength[layer] / kLayerVariance[layer];
    for (int y = kMargin; y < rows - kMargin; ++y) {
      uint64_t columns = LocalMaxima(spare.Row(y), floor * floor) & own_columns;
      for (; columns != 0; columns &= columns - 1) {
        const int x = hwy::Num0BitsBelowLS1Bit_Nonzero64(columns);
        AddPeak(blurred.Row(y) + x, spare.Row(y) + x,
                {.x = static_cast<float>(tile.left + x - kMargin),
                 .y = static_cast<float>(tile.top + y - kMargin),
                 .layer = layer},
                peaks);
      }
    }
  }
}

}  // namespace pilotage::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage {

HWY_EXPORT(HalveRows);
HWY_EXPORT(FindTilePeaks);

void HalvePlane(const Plane& plane, Plane* half,
                std::vector<uint16_t>* scratch) {
  constexpr size_t kSpare = 32;  // One vector, on each side of each row.
  half->Resize((plane.width() + 1) / 2, (plane.height() + 1) / 2);
  const size_t length = half->width() + 3 * kSpare;
  if (scratch->size() < 2 * length) scratch->resize(2 * length);
  uint16_t* even = scratch->data() + kSpare;
  HWY_DYNAMIC_DISPATCH(HalveRows)(plane, half, even, even + length);
}

void FindPeaks(const Plane& plane, const Tile& tile, int first_layer,
               std::vector<Peak>* peaks) {
  HWY_DYNAMIC_DISPATCH(FindTilePeaks)(plane, tile, first_layer, peaks);
}

}  // namespace pilotage
#endif
