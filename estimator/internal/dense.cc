#include "estimator/internal/dense.h"

#include <algorithm>
#include <cmath>

#include "estimator/internal/product_kernel.h"

namespace pilotage {
namespace {

// A pivot this far below its diagonal entry is rounding noise.
constexpr double kRankTolerance = 1e-11;

}  // namespace

void AddProduct(MatrixView c, double scale, ConstMatrixView a,
                ConstMatrixView b) {
  RunProduct({static_cast<int>(c.rows()), static_cast<int>(c.cols()),
              static_cast<int>(b.rows()), scale, a.data(), a.outerStride(),
              nullptr, b.data(), 1, b.outerStride(), c.data(),
              c.outerStride()});
}

void AddProductTransposed(MatrixView c, double scale, ConstMatrixView a,
                          ConstMatrixView b, std::span<const int> a_columns) {
  RunProduct({static_cast<int>(c.rows()), static_cast<int>(c.cols()),
              static_cast<int>(b.cols()), scale, a.data(), a.outerStride(),
              a_columns.empty() ? nullptr : a_columns.data(), b.data(),
              b.outerStride(), 1, c.data(), c.outerStride()});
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

Eigen::MatrixXd InvertPositive(ConstMatrixView matrix) {
  const Eigen::Index size = matrix.rows();
  Eigen::MatrixXd stacked(2 * size, size);
  stacked.topRows(size) = matrix;
  stacked.bottomRows(size).setIdentity();
  FactorStacked(stacked);
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Zero(size, size);
  AddProductTransposed(inverse, 1, stacked.bottomRows(size),
                       stacked.bottomRows(size));
  return inverse;
}

Eigen::MatrixXd LowerFactor(ConstMatrixView matrix) {
  Eigen::MatrixXd factor = matrix;
  FactorStacked(factor);
  return factor;
}

double Mahalanobis(ConstMatrixView covariance,
                   const Eigen::VectorXd& residual) {
  Eigen::MatrixXd stacked(residual.size() + 1, residual.size());
  stacked.topRows(residual.size()) = covariance;
  stacked.bottomRows(1) = residual.transpose();
  FactorStacked(stacked);
  return stacked.bottomRows(1).squaredNorm();
}

Eigen::MatrixXd Sandwich(ConstMatrixView a, ConstMatrixView covariance) {
  Eigen::MatrixXd half = Eigen::MatrixXd::Zero(a.rows(), a.cols());
  AddProduct(half, 1, a, covariance);
  Eigen::MatrixXd product = Eigen::MatrixXd::Zero(a.rows(), a.rows());
  AddProductTransposed(product, 1, half, a);
  return (product + product.transpose()) / 2;
}

}  // namespace pilotage
