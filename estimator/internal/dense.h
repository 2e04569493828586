// The dense kernels that the filter spends its time in. Eigen fixes its
// instruction set at compile time; these choose theirs at run time.
#pragma once

#include <Eigen/Core>
#include <span>

namespace pilotage {

using MatrixView = Eigen::Ref<Eigen::MatrixXd>;
using ConstMatrixView = Eigen::Ref<const Eigen::MatrixXd>;

// c += scale * a * b.
void AddProduct(MatrixView c, double scale, ConstMatrixView a,
                ConstMatrixView b);

// c += scale * a * b^T. With `a_columns`, only those columns of a, in order.
void AddProductTransposed(MatrixView c, double scale, ConstMatrixView a,
                          ConstMatrixView b,
                          std::span<const int> a_columns = {});

// The same, with = in place of +=.
void SetProductTransposed(MatrixView c, ConstMatrixView a, ConstMatrixView b,
                          std::span<const int> a_columns = {});

// a = a * upper, for an upper triangular matrix.
void MultiplyByUpper(MatrixView a, ConstMatrixView upper);

// Turns [S; G], with S square and positive semidefinite, into [L; G L^-T],
// where S = L L^T and L is lower triangular. Where S has no rank, to rounding,
// the column becomes zero. Returns the rank.
int FactorStacked(MatrixView stacked);

// For [S; G] with S positive semidefinite, returns [L; G L^+T], where S = L L^T
// and L has as many columns as S has rank. `scales` are the sizes of the terms
// that S's diagonal was summed from, which say what is only rounding.
Eigen::MatrixXd FactorPivoted(ConstMatrixView stacked,
                              const Eigen::VectorXd& scales);

// L^-T, where L L^T = matrix, which is positive definite.
Eigen::MatrixXd InverseRoot(ConstMatrixView matrix);

// The inverse of a positive definite matrix.
Eigen::MatrixXd InvertPositive(ConstMatrixView matrix);

// L with L L^T = matrix, which is positive semidefinite.
Eigen::MatrixXd LowerFactor(ConstMatrixView matrix);

// S^-1 r, for a positive definite S.
Eigen::VectorXd SolvePositive(ConstMatrixView matrix,
                              const Eigen::VectorXd& right);

// r^T S^-1 r.
double Mahalanobis(ConstMatrixView covariance, const Eigen::VectorXd& residual);

// a * covariance * a^T.
Eigen::MatrixXd Sandwich(ConstMatrixView a, ConstMatrixView covariance);

}  // namespace pilotage
