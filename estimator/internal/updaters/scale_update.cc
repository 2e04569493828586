#include "estimator/internal/updaters/scale_update.h"

#include <optional>

namespace pilotage {
namespace {

constexpr double kShortestBaselineM = 1e-4;

Eigen::Vector3d CameraCentre(const State& state, const Pose& local_from_imu) {
  return local_from_imu * state.rig.cameras[0].imu_from_cam.translation;
}

// The relative error of the window's longest baseline, as one row. It fades
// where that length is no longer than its own sigma.
std::optional<Rows> ScaleError(const FilterCore& core) {
  const State& state = core.state();
  const int newest = core.CloneOfAge(0);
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
      Columns({state.blocks->clones[farthest], state.blocks->clones[newest]}),
      {},
      Eigen::MatrixXd(1, 12)};
  row.jacobian << along *
                      state.PointMotion(state.clones[farthest].local_from_imu,
                                        centre + baseline),
      -along * state.PointMotion(here, centre);
  row.jacobian /=
      1 + Sandwich(row.jacobian, core.covariance().Marginal(row.columns))(0, 0);
  return row;
}

}  // namespace

Eigen::VectorXd ScaleDirection(const State& state) {
  Eigen::VectorXd direction = Eigen::VectorXd::Zero(state.size());
  const Eigen::Vector3d centre = CameraCentre(state, state.imu.pose());
  for (int slot = 0; slot < std::ssize(state.clones); ++slot) {
    if (!state.clones[slot].in_use) continue;
    direction.segment<3>(state.blocks->clones[slot].offset) =
        CameraCentre(state, state.clones[slot].local_from_imu) - centre;
  }
  return direction;
}

// With s the scale's error, N its direction, and N + D that direction after a
// trial update, H - (H D) s^T does to N + D what H does to N.
void UpdateWithoutScaleBias(FilterCore& core, double share, const Rows& rows) {
  const State& state = core.state();
  const SchmidtCovariance& covariance = core.covariance();
  Innovation innovation = core.Predict({&rows, 1});
  if (const std::optional<Rows> scale = ScaleError(core)) {
    const Eigen::VectorXd before = ScaleDirection(state);
    const Eigen::VectorXd trial = share * covariance.Correction(innovation);
    State moved = state;
    moved.Retract(trial - scale->Times(trial)[0] * before);
    const Eigen::VectorXd change = ScaleDirection(moved) - before;
    covariance.AddToJacobian(-rows.Times(change), *scale, innovation);
  }
  core.Apply(std::move(innovation), core.UnexcitedColumns());
}

}  // namespace pilotage
