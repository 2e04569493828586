#include "vision/internal/distance_kernels.h"

#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "vision/internal/distance_kernels.cc"
#include <hwy/foreach_target.h>  // Must come before highway.h.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace pilotage::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

void Distances(const uint8_t* HWY_RESTRICT descriptor,
               const uint8_t* HWY_RESTRICT others, size_t count,
               int* HWY_RESTRICT distances) {
  const hn::CappedTag<int16_t, 32> d16;
  const hn::Rebind<uint8_t, decltype(d16)> d8;
#if HWY_TARGET == HWY_SCALAR
  const hn::CappedTag<int32_t, 1> d32;
#else
  const hn::RepartitionToWide<decltype(d16)> d32;
#endif
  for (size_t i = 0; i < count; ++i, others += kComparedBytes) {
    auto sum = hn::Zero(d32), other_sum = sum;
    HWY_UNROLL(4)
    for (size_t at = 0; at < kComparedBytes; at += hn::Lanes(d16)) {
      const auto difference =
          hn::Sub(hn::PromoteTo(d16, hn::LoadU(d8, descriptor + at)),
                  hn::PromoteTo(d16, hn::LoadU(d8, others + at)));
      sum = hn::ReorderWidenMulAccumulate(d32, difference, difference, sum,
                                          other_sum);
    }
    distances[i] = hn::GetLane(hn::SumOfLanes(d32, hn::Add(sum, other_sum)));
  }
}

// All with all is a matrix product: |a - b|^2 = |a|^2 + |b|^2 - 2 a . b. Every
// partial sum is a whole number below 2^24, so floats are exact.
using PanelTag = hn::CappedTag<float, 16>;
constexpr size_t kPanelRows = kComparedBytes + 1;
constexpr size_t kBatch = 4;

// Panels of two vectors' worth of descriptors b: a row for each byte, and a
// last one for |b|^2. The columns past the end are out of everything's reach.
hwy::AlignedFreeUniquePtr<float[]> PackPanels(std::span<const uint8_t> bytes,
                                              size_t columns, size_t width) {
  auto panels = hwy::AllocateAligned<float>((columns + 1) * kPanelRows);
  for (size_t j = 0; j < columns; ++j) {
    float* column = panels.get() + j / width * width * kPanelRows + j % width;
    const bool is_real = j * kComparedBytes < bytes.size();
    int squared = 0;
    for (size_t k = 0; k < kComparedBytes; ++k) {
      const int value = is_real ? bytes[j * kComparedBytes + k] : 0;
      column[k * width] = value;
      squared += value * value;
    }
    column[kComparedBytes * width] = is_real ? squared : 1e12f;
  }
  return panels;
}

// Up to kBatch descriptors a, as -2 a and |a|^2, and what is found for each.
struct Batch {
  float factors[kBatch][kComparedBytes];
  int squared[kBatch];
  alignas(64) float partial[kBatch][32];  // |b|^2 - 2 a . b, for one panel.
  std::vector<Neighbour> found[kBatch];
};

void LoadBatch(const uint8_t* bytes, size_t count, Batch* batch) {
  for (size_t i = 0; i < kBatch; ++i) {
    const uint8_t* descriptor = bytes + std::min(i, count - 1) * kComparedBytes;
    batch->squared[i] = 0;
    for (size_t k = 0; k < kComparedBytes; ++k) {
      batch->factors[i][k] = -2.f * descriptor[k];
      batch->squared[i] += descriptor[k] * descriptor[k];
    }
    batch->found[i].clear();
  }
}

// Not inlined, so that no call near it makes its sums leave the registers.
HWY_NOINLINE void MultiplyPanel(const float* panel, Batch* batch) {
  const PanelTag d;
  const size_t lanes = hn::Lanes(d);
  const float* last_row = panel + kComparedBytes * 2 * lanes;
  // Named one by one, since an array of them would not stay in registers.
  static_assert(kBatch == 4);
  auto left0 = hn::Load(d, last_row), left1 = left0, left2 = left0,
       left3 = left0;
  auto right0 = hn::Load(d, last_row + lanes), right1 = right0, right2 = right0,
       right3 = right0;
  for (size_t k = 0; k < kComparedBytes; ++k, panel += 2 * lanes) {
    const auto left = hn::Load(d, panel), right = hn::Load(d, panel + lanes);
    const auto factor0 = hn::Set(d, batch->factors[0][k]);
    left0 = hn::MulAdd(factor0, left, left0);
    right0 = hn::MulAdd(factor0, right, right0);
    const auto factor1 = hn::Set(d, batch->factors[1][k]);
    left1 = hn::MulAdd(factor1, left, left1);
    right1 = hn::MulAdd(factor1, right, right1);
    const auto factor2 = hn::Set(d, batch->factors[2][k]);
    left2 = hn::MulAdd(factor2, left, left2);
    right2 = hn::MulAdd(factor2, right, right2);
    const auto factor3 = hn::Set(d, batch->factors[3][k]);
    left3 = hn::MulAdd(factor3, left, left3);
    right3 = hn::MulAdd(factor3, right, right3);
  }
  hn::Store(left0, d, batch->partial[0]);
  hn::Store(right0, d, batch->partial[0] + lanes);
  hn::Store(left1, d, batch->partial[1]);
  hn::Store(right1, d, batch->partial[1] + lanes);
  hn::Store(left2, d, batch->partial[2]);
  hn::Store(right2, d, batch->partial[2] + lanes);
  hn::Store(left3, d, batch->partial[3]);
  hn::Store(right3, d, batch->partial[3] + lanes);
}

HWY_INLINE void KeepNear(size_t first_column, int max_distance, size_t row,
                         Batch* batch) {
  const PanelTag d;
  const float* partial = batch->partial[row];
  const int squared = batch->squared[row];
  uint32_t near = 0;
  for (const size_t lane : {size_t{0}, hn::Lanes(d)}) {
    uint8_t bits[8] = {};
    hn::StoreMaskBits(
        d,
        hn::Le(hn::Load(d, partial + lane), hn::Set(d, max_distance - squared)),
        bits);
    near |= (uint32_t{bits[0]} | uint32_t{bits[1]} << 8) << lane;
  }
  for (; near != 0; near &= near - 1) {
    const size_t lane = hwy::Num0BitsBelowLS1Bit_Nonzero32(near);
    batch->found[row].push_back({static_cast<int>(first_column + lane),
                                 static_cast<int>(partial[lane]) + squared});
  }
}

void Neighbours(std::span<const uint8_t> first, std::span<const uint8_t> second,
                int max_distance, const NeighbourVisitor& visit) {
  const size_t width = 2 * hn::Lanes(PanelTag());
  const size_t columns = hwy::RoundUpTo(second.size() / kComparedBytes, width);
  const auto panels = PackPanels(second, columns, width);
  const size_t rows = first.size() / kComparedBytes;
  Batch batch;
  for (size_t row = 0; row < rows; row += kBatch) {
    const size_t count = std::min(kBatch, rows - row);
    LoadBatch(first.data() + row * kComparedBytes, count, &batch);
    for (size_t column = 0; column < columns; column += width) {
      MultiplyPanel(panels.get() + column * kPanelRows, &batch);
      for (size_t i = 0; i < count; ++i)
        KeepNear(column, max_distance, i, &batch);
    }
    for (size_t i = 0; i < count; ++i)
      visit(static_cast<int>(row + i), batch.found[i]);
  }
}

}  // namespace pilotage::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage {

HWY_EXPORT(Distances);
HWY_EXPORT(Neighbours);

void SquaredDistances(const uint8_t* descriptor, const uint8_t* others,
                      size_t count, int* distances) {
  HWY_DYNAMIC_DISPATCH(Distances)(descriptor, others, count, distances);
}

void VisitNeighbours(std::span<const uint8_t> first,
                     std::span<const uint8_t> second, int max_distance,
                     const NeighbourVisitor& visit) {
  HWY_DYNAMIC_DISPATCH(Neighbours)(first, second, max_distance, visit);
}

}  // namespace pilotage
#endif
