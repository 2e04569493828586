#include "mapping/internal/dense.h"

#include <Eigen/Cholesky>
#include <random>

namespace pilotage {

Eigen::MatrixXd SquareRoot(const Eigen::MatrixXd& covariance) {
  return covariance.llt().matrixL();
}

Eigen::MatrixXd Whitening(const Eigen::MatrixXd& covariance) {
  return covariance.llt().matrixL().solve(
      Eigen::MatrixXd::Identity(covariance.rows(), covariance.cols()));
}

// Gram-Schmidt, run twice because once loses orthogonality.
void Orthonormalize(Eigen::MatrixXd& columns) {
  constexpr double kRoundingLevel = 1e-12;
  for (Eigen::Index i = 0; i < columns.cols(); ++i) {
    const double length = columns.col(i).norm();
    for (int pass = 0; pass < 2; ++pass) {
      const Eigen::VectorXd overlap =
          columns.leftCols(i).transpose() * columns.col(i);
      columns.col(i) -= columns.leftCols(i) * overlap;
    }
    const double rest = columns.col(i).norm();
    columns.col(i) *= rest > kRoundingLevel * length ? 1 / rest : 0;
  }
}

Eigen::MatrixXd GaussianMatrix(Eigen::Index rows, Eigen::Index columns,
                               unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  Eigen::MatrixXd matrix(rows, columns);
  for (double& value : matrix.reshaped()) value = normal(random);
  return matrix;
}

}  // namespace pilotage
