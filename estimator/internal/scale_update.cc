#include "estimator/internal/scale_update.h"

#include <optional>

namespace pilotage {
namespace {

constexpr double kShortestBaselineM = 1e-4;

Eigen::Vector3d CameraCentre(const State& state, const Pose& local_from_imu) {
  return local_from_imu * state.imu_from_cam[0].translation;
}

// The relative error of the window's longest baseline, as one row. It fades
// where that length is no longer than its own sigma.
std::optional<Rows> ScaleError(const State& state,
                               const SchmidtCovariance& covariance,
                               int newest) {
  const Pose& here = state.clones[newest].local_from_imu;
  const Eigen::Vector3d centre = CameraCentre(state, here);
  int farthest = newest;
  Eigen::Vector3d baseline = Eigen::Vector3d::Zero();
  for (int slot = 0; slot < std::ssize(state.clones); ++slot) {
    const Clone& clone = state.clones[slot];
    const Eigen::Vector3d offset =
        CameraCentre(state, clone.local_from_imu) - centre;
    if (clone.in_use && offset.squaredNorm() > baseline.squaredNorm()) {
      farthest = slot;
      baseline = offset;
    }
  }
  if (!(baseline.norm() > kShortestBaselineM)) return {};
  const Eigen::RowVector3d along =
      baseline.transpose() / baseline.squaredNorm();
  Rows row{
      ColumnRange(state.CloneColumn(farthest), 6), {}, Eigen::MatrixXd(1, 12)};
  AppendColumns(row.columns, state.CloneColumn(newest), 6);
  row.jacobian << along *
                      state.PointMotion(state.clones[farthest].local_from_imu,
                                        centre + baseline),
      -along * state.PointMotion(here, centre);
  row.jacobian /=
      1 + Sandwich(row.jacobian, covariance.Marginal(row.columns))(0, 0);
  return row;
}

}  // namespace

Eigen::VectorXd ScaleDirection(const State& state) {
  Eigen::VectorXd direction = Eigen::VectorXd::Zero(state.size());
  const Eigen::Vector3d centre = CameraCentre(state, state.imu.pose());
  for (int slot = 0; slot < std::ssize(state.clones); ++slot) {
    if (!state.clones[slot].in_use) continue;
    direction.segment<3>(state.CloneColumn(slot)) =
        CameraCentre(state, state.clones[slot].local_from_imu) - centre;
  }
  return direction;
}

// With s the scale's error, N its direction, and N + D that direction after a
// trial update, H - (H D) s^T does to N + D what H does to N.
void UpdateWithoutScaleBias(State& state, SchmidtCovariance& covariance,
                            int newest, double share, const Rows& rows) {
  Innovation innovation = covariance.Predict({&rows, 1});
  if (const std::optional<Rows> scale = ScaleError(state, covariance, newest)) {
    const Eigen::VectorXd before = ScaleDirection(state);
    const Eigen::VectorXd trial = share * covariance.Correction(innovation);
    State moved = state;
    moved.Retract(trial - scale->Times(trial)[0] * before);
    const Eigen::VectorXd change = ScaleDirection(moved) - before;
    covariance.AddToJacobian(-rows.Times(change), *scale, innovation);
  }
  state.Retract(covariance.Update(std::move(innovation)));
}

}  // namespace pilotage
