// The paper's theorems: how many directions each filter leaves unobserved, when
// its own Jacobians are taken at estimates that every update has moved.
#include <gtest/gtest.h>

#include "estimator/internal/propagation.h"
#include "tests/estimator/scene.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

using Eigen::MatrixXd;

// Gaussian elimination with full pivoting; a gap of 10^4 or more in the pivots
// must part the rank from the rounding.
int Nullity(MatrixXd matrix) {
  matrix.array().rowwise() /= matrix.colwise().norm().array();
  double last = 1;
  for (int rank = 0; rank < matrix.cols(); ++rank) {
    Eigen::Index row = 0;
    Eigen::Index column = 0;
    const double pivot = matrix.cwiseAbs().maxCoeff(&row, &column);
    if (pivot < 1e-10) {
      EXPECT_GT(last, 1e4 * pivot);
      return static_cast<int>(matrix.cols()) - rank;
    }
    last = pivot;
    matrix -=
        (matrix.col(column) / matrix(row, column) * matrix.row(row)).eval();
  }
  return 0;
}

// The unknowns are the first 21 errors at the start and, in an imperfect map,
// two keyframes. The camera is at the IMU, as in the paper.
int UnobservedDirections(FilterKind kind, bool imperfect, bool constrained) {
  std::mt19937 random(1);
  State state = RandomState(kind, random);
  state.rig.cameras[0].imu_from_cam = Pose();
  const Rig rig = state.rig;
  const Pose map_from_local = state.local_from_map.Inverse();
  const std::shared_ptr<const KeyframeModel> keyframes[] = {
      UnitKeyframe(0, map_from_local * RandomPose(random, 2, 0.1)),
      UnitKeyframe(1, map_from_local * RandomPose(random, 2, 0.1))};
  MapTreatment treatment{imperfect};
  if (constrained)
    treatment.fixed_local_from_map = state.local_from_map.rotation;

  const int unknowns = imperfect ? 33 : 21;
  MatrixXd transition = MatrixXd::Identity(21, 21);
  MatrixXd observability(0, unknowns);
  for (int frame = 0; frame < 12; ++frame) {
    transition =
        Propagate(state, RandomSteps(random), {}).d_after_d_before * transition;
    state.clones[0].local_from_imu = state.imu.pose();
    for (int i = 0; i < 8; ++i) {
      const Eigen::Vector3d point =
          state.imu.pose() *
          (RandomVector(random, 2) + Eigen::Vector3d(0, 0, 7));
      const Eigen::Vector3d point_in_map = map_from_local * point;
      const LandmarkModel landmark{
          0, point_in_map, {ExactKeyframeView(keyframes[i % 2], point_in_map)}};
      const CloneObservation seen =
          ExactView(state, 0, 0, point + RandomVector(random, 0.01));
      const Rows rows = *LandmarkRows(state, {&seen, 1}, landmark, treatment);
      const MatrixXd active = ActiveJacobian(rows, state.size());
      MatrixXd d_core = active.leftCols(21);
      d_core.leftCols(6) +=
          active.middleCols(state.blocks->clones[0].offset, 6);
      MatrixXd added = MatrixXd::Zero(active.rows(), unknowns);
      added.leftCols(21) = d_core * transition;
      if (imperfect) {
        added.middleCols(21 + 6 * (i % 2), 6) =
            rows.jacobian.middleCols(rows.columns.size(), 6);
      }
      observability.conservativeResize(observability.rows() + added.rows(),
                                       unknowns);
      observability.bottomRows(added.rows()) = added;
    }
    state.Retract(0.02 * RandomMatrix(state.size(), 1, random));
    state.rig = rig;
  }
  return Nullity(observability);
}

TEST(Observability, WithAPerfectMapTheStandardFilterLosesOneOfFour) {
  EXPECT_EQ(UnobservedDirections(FilterKind::kMscIkf, false, false), 4);
  EXPECT_EQ(UnobservedDirections(FilterKind::kMscEkf, false, false), 3);
}

TEST(Observability, WithAnImperfectMapOnlyTheConstraintKeepsAllTen) {
  EXPECT_EQ(UnobservedDirections(FilterKind::kMscSEkf, true, false), 3);
  EXPECT_EQ(UnobservedDirections(FilterKind::kMsocSIkf, true, false), 4);
  EXPECT_EQ(UnobservedDirections(FilterKind::kMsocSIkf, true, true), 10);
}

}  // namespace
}  // namespace pilotage
