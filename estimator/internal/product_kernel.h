// A matrix product in vector instructions. All matrices are column-major.
#pragma once

#include <cstddef>

namespace pilotage {

// c(i, j) += scale * sum over k of a(i, k) * b(k, j).
struct ProductOperands {
  int rows, columns, depth;
  double scale;
  const double* a;
  ptrdiff_t a_stride;
  const int* a_columns;  // Null, or where each of a's columns is.
  const double* b;
  ptrdiff_t b_depth_step, b_column_step;
  double* c;
  ptrdiff_t c_stride;
  // Sets c, in place of adding to it. Up to four columns of c may then be among
  // those of a.
  bool overwrite = false;
};

void RunProduct(const ProductOperands& operands);

}  // namespace pilotage
