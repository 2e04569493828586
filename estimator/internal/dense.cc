#include "estimator/internal/dense.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimator/internal/product_kernel.h"
#include "estimator/internal/work.h"

namespace pilotage {
namespace {

// A pivot this far below its diagonal entry is rounding noise.
constexpr double kRankTolerance = 1e-11;

// [L; r^T L^-T], where S = L L^T.
Eigen::MatrixXd FactorAbove(ConstMatrixView matrix,
                            const Eigen::VectorXd& row) {
  Eigen::MatrixXd stacked(row.size() + 1, row.size());
  stacked.topRows(row.size()) = matrix;
  stacked.bottomRows(1) = row.transpose();
  FactorStacked(stacked);
  return stacked;
}

ProductOperands Operands(MatrixView& c, double scale, const ConstMatrixView& a,
                         const ConstMatrixView& b) {
  CountWork(c.rows() * b.size());
  return {static_cast<int>(c.rows()),
          static_cast<int>(c.cols()),
          static_cast<int>(b.rows()),
          scale,
          a.data(),
          a.outerStride(),
          nullptr,
          b.data(),
          1,
          b.outerStride(),
          c.data(),
          c.outerStride()};
}

ProductOperands TransposedOperands(MatrixView& c, double scale,
                                   const ConstMatrixView& a,
                                   const ConstMatrixView& b,
                                   std::span<const int> a_columns) {
  ProductOperands operands = Operands(c, scale, a, b);
  operands.depth = static_cast<int>(b.cols());
  std::swap(operands.b_depth_step, operands.b_column_step);
  if (!a_columns.empty()) operands.a_columns = a_columns.data();
  return operands;
}

}  // namespace

void AddProduct(MatrixView c, double scale, ConstMatrixView a,
                ConstMatrixView b) {
  RunProduct(Operands(c, scale, a, b));
}

void AddProductTransposed(MatrixView c, double scale, ConstMatrixView a,
                          ConstMatrixView b, std::span<const int> a_columns) {
  RunProduct(TransposedOperands(c, scale, a, b, a_columns));
}

void SetProductTransposed(MatrixView c, ConstMatrixView a, ConstMatrixView b,
                          std::span<const int> a_columns) {
  ProductOperands operands = TransposedOperands(c, 1, a, b, a_columns);
  operands.overwrite = true;
  RunProduct(operands);
}

// From the right, since a column needs only those to its left.
void MultiplyByUpper(MatrixView a, ConstMatrixView upper) {
  for (Eigen::Index end = a.cols(); end > 0; end -= 4) {
    const Eigen::Index first = std::max<Eigen::Index>(0, end - 4);
    MatrixView columns = a.middleCols(first, end - first);
    ProductOperands operands =
        Operands(columns, 1, a, upper.block(0, first, end, end - first));
    operands.overwrite = true;
    RunProduct(operands);
  }
}

// Left-looking Cholesky, four columns at a time.
int FactorStacked(MatrixView stacked) {
  const Eigen::Index size = stacked.cols();
  int rank = 0;
  for (Eigen::Index first = 0; first < size; first += 4) {
    const Eigen::Index width = std::min<Eigen::Index>(4, size - first);
    const Eigen::Index height = stacked.rows() - first;
    auto panel = stacked.block(first, first, height, width);
    Eigen::Vector4d floor;
    floor.head(width) = kRankTolerance * panel.diagonal().cwiseAbs();
    AddProductTransposed(panel, -1, stacked.block(first, 0, height, first),
                         stacked.block(first, 0, width, first));
    for (Eigen::Index j = 0; j < width; ++j) {
      AddProductTransposed(panel.block(0, j, height, 1), -1, panel.leftCols(j),
                           panel.block(j, 0, 1, j));
      const bool has_rank = panel(j, j) > floor[j];
      rank += has_rank ? 1 : 0;
      panel.col(j) *= has_rank ? 1 / std::sqrt(panel(j, j)) : 0;
      stacked.col(first + j).head(first + j).setZero();
    }
  }
  return rank;
}

Eigen::MatrixXd FactorPivoted(ConstMatrixView stacked,
                              const Eigen::VectorXd& scales) {
  const Eigen::Index size = stacked.cols();
  const Eigen::ArrayXd weights =
      (scales.array() > 0).select(1 / scales.array(), 0);
  Eigen::ArrayXd left = stacked.diagonal().array() * weights;
  Eigen::MatrixXd factor(stacked.rows(), size);
  Eigen::Index rank = 0;
  for (Eigen::Index pivot = 0;
       rank < size && left.maxCoeff(&pivot) > kRankTolerance; ++rank) {
    auto column = factor.middleCols(rank, 1);
    column = stacked.col(pivot);
    AddProductTransposed(column, -1, factor.leftCols(rank),
                         factor.block(pivot, 0, 1, rank));
    column *= 1 / std::sqrt(column(pivot, 0));
    left -= factor.col(rank).head(size).array().square() * weights;
  }
  factor.conservativeResize(Eigen::NoChange, rank);
  return factor;
}

Eigen::MatrixXd InverseRoot(ConstMatrixView matrix) {
  const Eigen::Index size = matrix.rows();
  Eigen::MatrixXd stacked(2 * size, size);
  stacked.topRows(size) = matrix;
  stacked.bottomRows(size).setIdentity();
  FactorStacked(stacked);
  return stacked.bottomRows(size);
}

Eigen::MatrixXd InvertPositive(ConstMatrixView matrix) {
  const Eigen::MatrixXd root = InverseRoot(matrix);
  Eigen::MatrixXd inverse(root.rows(), root.rows());
  SetProductTransposed(inverse, root, root);
  return inverse;
}

Eigen::MatrixXd LowerFactor(ConstMatrixView matrix) {
  Eigen::MatrixXd factor = matrix;
  FactorStacked(factor);
  return factor;
}

Eigen::VectorXd SolvePositive(ConstMatrixView matrix,
                              const Eigen::VectorXd& right) {
  const Eigen::Index size = right.size();
  const Eigen::MatrixXd stacked = FactorAbove(matrix, right);
  Eigen::VectorXd solution = stacked.row(size).transpose();
  for (Eigen::Index i = size - 1; i >= 0; --i) {
    const Eigen::Index rest = size - 1 - i;
    solution[i] -= stacked.col(i).segment(i + 1, rest).dot(solution.tail(rest));
    solution[i] = stacked(i, i) > 0 ? solution[i] / stacked(i, i) : 0;
  }
  return solution;
}

double Mahalanobis(ConstMatrixView covariance,
                   const Eigen::VectorXd& residual) {
  return FactorAbove(covariance, residual).bottomRows(1).squaredNorm();
}

Eigen::MatrixXd Sandwich(ConstMatrixView a, ConstMatrixView covariance) {
  Eigen::MatrixXd half(a.rows(), a.cols());
  SetProductTransposed(half, a, covariance);
  Eigen::MatrixXd product(a.rows(), a.rows());
  SetProductTransposed(product, half, a);
  return (product + product.transpose()) / 2;
}

}  // namespace pilotage
