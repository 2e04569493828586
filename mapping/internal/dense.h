// The dense linear algebra that mapping needs, compiled once.
#pragma once

#include <Eigen/Core>

namespace pilotage {

using RowMatrix =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// The lower triangle L with L L^T = covariance, which must be positive
// definite.
Eigen::MatrixXd SquareRoot(const Eigen::MatrixXd& covariance);

// The inverse of SquareRoot(covariance).
Eigen::MatrixXd Whitening(const Eigen::MatrixXd& covariance);

// Makes the columns orthonormal, in order. One that depends on those before it
// becomes zero.
void Orthonormalize(Eigen::MatrixXd& columns);

// Standard normal numbers, the same for the same seed.
Eigen::MatrixXd GaussianMatrix(Eigen::Index rows, Eigen::Index columns,
                               unsigned seed);

}  // namespace pilotage
