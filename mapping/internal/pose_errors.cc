#include "mapping/internal/pose_errors.h"

#include <Eigen/SparseCholesky>
#include <cmath>

namespace pilotage {
namespace {

constexpr int kExactModes = 48;
// Each variance of what the exact modes leave is then known to 10%.
constexpr int kErrorSamples = 208;

using OpticsGain = Eigen::Matrix<double, 6, kOpticsBlock.size>;

// For each state, the K that minimizes |J_pose K - J_optics| over its views.
std::vector<OpticsGain> PosesLikeOptics(const Bundle& bundle) {
  // A sigma of a metre and a radian keeps a state without views solvable.
  std::vector<Matrix6d> information(bundle.states.size(), Matrix6d::Identity());
  std::vector<OpticsGain> gains(bundle.states.size(), OpticsGain::Zero());
  for (const Bundle::Point& point : bundle.points) {
    for (const Bundle::View& view : point.views) {
      const Pose& world_from_body = bundle.states[view.state].world_from_body;
      const PointChart chart(world_from_body * view.ray_in_body.origin,
                             point.in_world);
      Eigen::Matrix<double, 2, 6> d_pose;
      Eigen::Matrix<double, 2, 3> d_point;
      RayFactor(view.ray_in_body)
          .Evaluate(world_from_body, chart, chart.start, &d_pose, &d_point);
      information[view.state] += d_pose.transpose().lazyProduct(d_pose);
      gains[view.state] += d_pose.transpose().lazyProduct(view.d_ray_d_optics);
    }
  }
  for (size_t i = 0; i < gains.size(); ++i) {
    const Matrix6d root = Whitening(information[i]);
    gains[i] =
        root.transpose().lazyProduct(root).eval().lazyProduct(gains[i]).eval();
  }
  return gains;
}

Eigen::SparseMatrix<double, Eigen::RowMajor> PosesFromFree(
    const Bundle& bundle, const std::vector<int>& free_row,
    Eigen::Index free_rows) {
  const auto pose_rows = static_cast<int>(6 * bundle.states.size());
  const std::vector<OpticsGain> gains = PosesLikeOptics(bundle);
  std::vector<Eigen::Triplet<double>> entries;
  for (int row = 0; row < pose_rows; ++row) {
    if (free_row[row] < 0) continue;
    entries.emplace_back(row, free_row[row], 1);
    const int rig = bundle.states[row / 6].rig;
    for (int i = 0; rig != kExactRig && i < kOpticsBlock.size; ++i) {
      entries.emplace_back(
          row,
          free_row[pose_rows + rig * kRigErrorSize + kOpticsBlock.start + i],
          gains[row / 6](row % 6, i));
    }
  }
  Eigen::SparseMatrix<double, Eigen::RowMajor> matrix(pose_rows, free_rows);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

}  // namespace

absl::StatusOr<PoseErrors> PoseErrors::Of(const Bundle& bundle) {
  PoseErrors errors;
  errors.information_ = StateInformation(bundle);
  errors.pose_rows_ = 6 * std::ssize(bundle.states);
  int free_rows = 0;
  for (Eigen::Index row = 0; row < errors.information_.rows(); ++row) {
    const bool fixed = row < errors.pose_rows_ && bundle.states[row / 6].fixed;
    errors.lower_row_.push_back(fixed ? -1 : free_rows++);
  }
  Eigen::SparseMatrix<double> free(free_rows, free_rows);
  free.reserve(errors.information_.nonZeros());
  for (Eigen::Index column = 0; column < errors.information_.cols(); ++column) {
    const int free_column = errors.lower_row_[column];
    if (free_column < 0) continue;
    free.startVec(free_column);
    for (Eigen::SparseMatrix<double>::InnerIterator entry(errors.information_,
                                                          column);
         entry; ++entry) {
      const int free_row = errors.lower_row_[entry.row()];
      if (free_row >= 0) free.insertBack(free_row, free_column) = entry.value();
    }
  }
  free.finalize();
  const Eigen::SimplicialLLT<Eigen::SparseMatrix<double>> cholesky(free);
  if (cholesky.info() != Eigen::Success) {
    return absl::FailedPreconditionError(
        "the recording does not fix the keyframes' poses; record more motion, "
        "in front of more texture");
  }
  errors.lower_ = cholesky.matrixL();
  for (int& row : errors.lower_row_) {
    if (row >= 0) row = cholesky.permutationP().indices()[row];
  }
  errors.poses_from_free_ = PosesFromFree(bundle, errors.lower_row_, free_rows);
  return errors;
}

// Any Z with E[Z Z^T] = I gives a factor P L^-T Z. This one is [Q, (I - Q Q^T)
// G] with G random and Q the leading right singular vectors, found by subspace
// iteration (Halko, Martinsson and Tropp, 2011).
RowMatrix PoseErrors::Factor(double lever_m) const {
  const Eigen::Index size = lower_.rows();
  if (size <= kExactModes + kErrorSamples) {
    return Colour(RowMatrix::Identity(size, size));
  }
  const Eigen::VectorXd weights =
      LeverWeights(pose_rows_ / 6, lever_m).cwiseAbs2();
  Eigen::MatrixXd leading = GaussianMatrix(size, kExactModes, 1);
  for (int iteration = 0; iteration < 2; ++iteration) {
    leading = ColourTransposed(weights.asDiagonal() * Colour(leading));
    Orthonormalize(leading);
  }
  Eigen::MatrixXd rest =
      GaussianMatrix(size, kErrorSamples, 2) / std::sqrt(kErrorSamples);
  const Eigen::MatrixXd overlap = leading.transpose() * rest;
  rest.noalias() -= leading * overlap;
  RowMatrix white(size, kExactModes + kErrorSamples);
  white << leading, rest;
  return Colour(std::move(white));
}

// The free states move by -H_free^-1 H_free,fixed times the fixed ones' errors.
RowMatrix PoseErrors::Follow(const RowMatrix& errors) const {
  RowMatrix pull = RowMatrix::Zero(lower_.rows(), errors.cols());
  for (Eigen::Index column = 0; column < pose_rows_; ++column) {
    if (lower_row_[column] >= 0) continue;
    for (Eigen::SparseMatrix<double>::InnerIterator entry(information_, column);
         entry; ++entry) {
      const int row = lower_row_[entry.row()];
      if (row >= 0) pull.row(row) -= entry.value() * errors.row(column);
    }
  }
  SolveLower(pull);
  RowMatrix followed = Colour(std::move(pull));
  for (Eigen::Index row = 0; row < pose_rows_; ++row) {
    if (lower_row_[row] < 0) followed.row(row) = errors.row(row);
  }
  return followed;
}

Eigen::MatrixXd PoseErrors::RigCovariance(int rig) const {
  RowMatrix white = RowMatrix::Zero(lower_.rows(), kRigErrorSize);
  for (int i = 0; i < kRigErrorSize; ++i) {
    white(lower_row_[pose_rows_ + Eigen::Index{rig} * kRigErrorSize + i], i) =
        1;
  }
  SolveLower(white);
  return white.transpose() * white;
}

// Eigen solves one column at a time; whole rows are several times faster.
RowMatrix PoseErrors::Colour(RowMatrix white) const {
  for (Eigen::Index column = lower_.cols() - 1; column >= 0; --column) {
    Eigen::SparseMatrix<double>::InnerIterator entry(lower_, column);
    const double diagonal = entry.value();
    for (++entry; entry; ++entry) {
      white.row(column) -= entry.value() * white.row(entry.row());
    }
    white.row(column) /= diagonal;
  }
  return poses_from_free_ * white;
}

RowMatrix PoseErrors::ColourTransposed(const RowMatrix& poses) const {
  RowMatrix white = poses_from_free_.transpose() * poses;
  SolveLower(white);
  return white;
}

void PoseErrors::SolveLower(RowMatrix& columns) const {
  for (Eigen::Index column = 0; column < lower_.cols(); ++column) {
    Eigen::SparseMatrix<double>::InnerIterator entry(lower_, column);
    columns.row(column) /= entry.value();
    for (++entry; entry; ++entry) {
      columns.row(entry.row()) -= entry.value() * columns.row(column);
    }
  }
}

Eigen::VectorXd LeverWeights(Eigen::Index poses, double lever_m) {
  Vector6d weights;
  weights << 1, 1, 1, lever_m, lever_m, lever_m;
  return weights.replicate(poses, 1);
}

}  // namespace pilotage
