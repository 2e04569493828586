// The joint error of a bundle's poses, at a cost that is linear in their
// number.
#pragma once

#include <Eigen/SparseCore>
#include <vector>

#include "absl/status/statusor.h"
#include "mapping/internal/bundle.h"
#include "mapping/internal/dense.h"

namespace pilotage {

// Matrices here have six rows for each state of the bundle, in the convention
// of Perturb.
//
// A map states no error for a lens. So a pose's error here includes the change
// of pose that best mimics the error of its lens: a principal point that is
// off, for one, is a turn. That error is common to all keyframes of the rig.
class PoseErrors {
 public:
  // Fails when the measurements leave a pose free.
  static absl::StatusOr<PoseErrors> Of(const Bundle& bundle);

  // A matrix X of a few hundred columns for which X X^T is the covariance of
  // the poses, given the fixed ones. It is exact for a small bundle. Otherwise
  // the largest modes are exact, and the rest is an unbiased sample. `lever_m`
  // converts rotations to metres, to say which modes are large.
  RowMatrix Factor(double lever_m) const;

  // Takes columns with errors of the fixed poses, and fills in how the others
  // follow them.
  RowMatrix Follow(const RowMatrix& errors) const;

  // Of the RigErrors of one of the bundle's rigs.
  Eigen::MatrixXd RigCovariance(int rig) const;

 private:
  // With H = L L^T the information of the free states and P their effect on the
  // poses, these multiply by P L^-T and by its transpose.
  RowMatrix Colour(RowMatrix white) const;
  RowMatrix ColourTransposed(const RowMatrix& poses) const;
  void SolveLower(RowMatrix& columns) const;

  Eigen::SparseMatrix<double> information_;
  Eigen::SparseMatrix<double> lower_;
  Eigen::SparseMatrix<double, Eigen::RowMajor> poses_from_free_;
  // For each row of information_, its row in lower_; -1 for a fixed pose.
  std::vector<int> lower_row_;
  Eigen::Index pose_rows_ = 0;
};

// (1, 1, 1, lever, lever, lever) for each pose.
Eigen::VectorXd LeverWeights(Eigen::Index poses, double lever_m);

}  // namespace pilotage
