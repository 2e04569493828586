#include "estimator/internal/updaters/zero_velocity_updater.h"

#include "sensors/time.h"

namespace pilotage {

bool ZeroVelocityUpdater::Update(FilterCore& core, double speed_sigma,
                                 bool was_parked) const {
  const State& state = core.state();
  const int slots[] = {core.CloneOfAge(0), core.CloneOfAge(1)};
  const Clone& to = state.clones[slots[0]];
  const Clone& from = state.clones[slots[1]];
  if (!from.in_use || to.time_ns <= from.time_ns) return false;
  const double sigma_m = speed_sigma * ToSeconds(to.time_ns - from.time_ns);
  const Eigen::Vector3d& here = to.local_from_imu.translation;
  Rows rows{
      Columns({core.blocks().clones[slots[0]], core.blocks().clones[slots[1]]}),
      {},
      Eigen::MatrixXd(3, 12),
      (from.local_from_imu.translation - here) / sigma_m};
  rows.jacobian << state.PointMotion(to.local_from_imu, here) / sigma_m,
      -state.PointMotion(from.local_from_imu, here) / sigma_m;
  Innovation innovation = core.Predict({&rows, 1});
  const bool is_knock =
      was_parked && rows.residual.norm() * speed_sigma < tuning_.knock_speed;
  if (!is_knock && innovation.ChiSquare(0) > 2 * ChiSquareGate(3)) return false;
  core.Apply(std::move(innovation));
  return true;
}

void ZeroVelocityUpdater::Release(FilterCore& core) const {
  const Eigen::MatrixXd unit = Eigen::Matrix3d::Identity();
  core.AddNoise(core.blocks().velocity,
                std::pow(tuning_.unseen_speed, 2) * unit);
  core.AddNoise(core.blocks().accel_bias,
                std::pow(tuning_.unseen_accel, 2) * unit);
}

}  // namespace pilotage
