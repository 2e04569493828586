#include "estimator/internal/product_kernel.h"

#include <algorithm>

// The accumulators are an array, which needs vectors of a fixed size.
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "estimator/internal/product_kernel.cc"
#include <hwy/foreach_target.h>
// Must follow foreach_target.h.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace pilotage::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// One tile of c, held in registers over the whole depth.
template <int kVectors, int kColumns, class Tag>
HWY_INLINE void ProductTile(Tag tag, const ProductOperands& p, int row,
                            int column) {
  const size_t lanes = hn::Lanes(tag);
  hn::Vec<Tag> sums[kColumns][kVectors];
#pragma GCC unroll 12
  for (int i = 0; i < kColumns * kVectors; ++i) {
    sums[i / kVectors][i % kVectors] = hn::Zero(tag);
  }
  const double* b = p.b + column * p.b_column_step;
  for (int k = 0; k < p.depth; ++k, b += p.b_depth_step) {
    const double* a =
        p.a + row + (p.a_columns != nullptr ? p.a_columns[k] : k) * p.a_stride;
#pragma GCC unroll 12
    for (int i = 0; i < kColumns * kVectors; ++i) {
      const int j = i / kVectors, v = i % kVectors;
      sums[j][v] = hn::MulAdd(hn::LoadU(tag, a + v * lanes),
                              hn::Set(tag, b[j * p.b_column_step]), sums[j][v]);
    }
  }
  const auto scale = hn::Set(tag, p.scale);
#pragma GCC unroll 12
  for (int i = 0; i < kColumns * kVectors; ++i) {
    const int j = i / kVectors, v = i % kVectors;
    double* c = p.c + (column + j) * p.c_stride + row + v * lanes;
    const auto before = p.overwrite ? hn::Zero(tag) : hn::LoadU(tag, c);
    hn::StoreU(hn::MulAdd(scale, sums[j][v], before), tag, c);
  }
}

// Takes as many panels of rows as fit, and returns the next row.
template <int kVectors, class Tag>
int ProductPanels(Tag tag, const ProductOperands p, int row) {
  const int height = kVectors * static_cast<int>(hn::Lanes(tag));
  for (; row + height <= p.rows; row += height) {
    int column = 0;
    for (; column + 4 <= p.columns; column += 4) {
      ProductTile<kVectors, 4>(tag, p, row, column);
    }
    const int rest = p.columns - column;
    if (rest == 3) ProductTile<kVectors, 3>(tag, p, row, column);
    if (rest == 2) ProductTile<kVectors, 2>(tag, p, row, column);
    if (rest == 1) ProductTile<kVectors, 1>(tag, p, row, column);
  }
  return row;
}

void ProductStrip(const ProductOperands& p) {
  int row = ProductPanels<3>(hn::ScalableTag<double>(), p, 0);
  row = ProductPanels<2>(hn::ScalableTag<double>(), p, row);
  row = ProductPanels<1>(hn::ScalableTag<double>(), p, row);
  row = ProductPanels<1>(hn::CappedTag<double, 4>(), p, row);
  row = ProductPanels<1>(hn::CappedTag<double, 2>(), p, row);
  ProductPanels<1>(hn::CappedTag<double, 1>(), p, row);
}

// With many sessions a covariance is seldom in the cache. A few columns at a
// time, from top to bottom, come from memory twice as fast as rows do.
void Product(const ProductOperands& p) {
  const int width = p.columns > p.depth ? 8 : p.columns;
  ProductOperands strip = p;
  for (int first = 0; first < p.columns; first += width) {
    strip.columns = std::min(width, p.columns - first);
    strip.b = p.b + first * p.b_column_step;
    strip.c = p.c + first * p.c_stride;
    ProductStrip(strip);
  }
}

}  // namespace pilotage::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pilotage {

HWY_EXPORT(Product);

void RunProduct(const ProductOperands& operands) {
  if (operands.rows == 0) return;
  // Empty factors have no memory to point into.
  if (operands.depth > 0) return HWY_DYNAMIC_DISPATCH(Product)(operands);
  for (int i = 0; operands.overwrite && i < operands.columns; ++i) {
    std::fill_n(operands.c + i * operands.c_stride, operands.rows, 0.0);
  }
}

}  // namespace pilotage
#endif
