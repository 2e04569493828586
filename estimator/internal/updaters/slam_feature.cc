#include "estimator/internal/updaters/slam_feature.h"

#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {

// The fit says A dpoint + B x = r + noise, and dpoint = D dcoordinates + M
// danchor. So dcoordinates = (A D)^-1 (r - B x - A M danchor + noise).
void InitializeSlamFeature(FilterCore& core, int slot,
                           const CloneObservation& last, const TrackFit& fit) {
  const State& state = core.state();
  const StateBlocks& at = core.blocks();
  const Pose& local_from_imu = state.clones[last.clone].local_from_imu;
  const Eigen::Vector3d centre =
      state.rig.cameras[last.seen.camera].imu_from_cam.translation;
  const Eigen::Vector3d offset =
      local_from_imu.Inverse() * fit.point_in_local - centre;
  SlamFeature feature{
      true,
      last.clone,
      {RotationBetween(Eigen::Vector3d::UnitZ(), offset), centre},
      {0, 0, 1 / offset.norm()}};
  if (!state.invariant) {
    feature.anchor_from_base = local_from_imu * feature.anchor_from_base;
  }

  const FeaturePoint point = LocateFeature(state, feature);
  const Eigen::Matrix3d solve =
      (fit.point.d_point * point.d_coordinates).inverse();
  Eigen::Matrix<double, 3, Eigen::Dynamic> d_state = fit.point.d_state;
  d_state.middleCols<6>(at.clones[last.clone].Within(at.window).offset) +=
      fit.point.d_point * point.d_anchor;
  feature.coordinates += solve * fit.point.residual;
  core.SetFeature(slot, feature, Columns({at.window}),
                  Eigen::MatrixXd(-solve.lazyProduct(d_state)),
                  Eigen::Matrix3d(solve * solve.transpose()));
}

void ChangeAnchor(FilterCore& core, int slot, int new_anchor) {
  const State& state = core.state();
  const StateBlocks& at = core.blocks();
  if (!state.invariant) return;
  const SlamFeature& old = state.features[slot];
  const FeaturePoint point = LocateFeature(state, old);
  const Pose& local_from_new = state.clones[new_anchor].local_from_imu;
  const Eigen::Matrix3d solve = point.d_coordinates.inverse();
  Eigen::Matrix<double, 3, 15> jacobian;
  jacobian << Eigen::Matrix3d::Identity(), solve * point.d_anchor,
      -solve * state.PointMotion(local_from_new, point.point_in_local);
  const Pose new_from_old =
      local_from_new.Inverse() * state.clones[old.anchor].local_from_imu;
  core.SetFeature(
      slot,
      {true, new_anchor, new_from_old * old.anchor_from_base, old.coordinates},
      Columns(
          {at.features[slot], at.clones[old.anchor], at.clones[new_anchor]}),
      jacobian, Eigen::Matrix3d::Zero().eval());
}

void LetDrift(FilterCore& core, int slot, const CloneObservation& observation,
              double variance) {
  if (variance == 0) return;
  const State& state = core.state();
  const FeaturePoint point = LocateFeature(state, state.features[slot]);
  const Eigen::Vector3d sight =
      point.point_in_local -
      state.clones[observation.clone].local_from_imu.translation;
  const Eigen::Matrix<double, 3, 2> root =
      point.d_coordinates.inverse() *
      TangentBasis(sight.normalized()).transpose() *
      (sight.norm() * observation.seen.sigma_rad() * std::sqrt(variance));
  core.AddNoise(core.blocks().features[slot],
                Eigen::Matrix3d(root * root.transpose()));
}

std::optional<Rows> SlamFeatureRows(
    const State& state, int slot,
    std::span<const CloneObservation> observations) {
  const StateBlocks& at = *state.blocks;
  const SlamFeature& feature = state.features[slot];
  if (!(feature.coordinates.z() > 1e-4)) return {};
  const FeaturePoint point = LocateFeature(state, feature);
  Rows rows{Columns({at.features[slot], at.clones[feature.anchor]})};
  const Eigen::Index count = std::ssize(observations);
  rows.jacobian.setZero(2 * count, 9 + (6 + kMaxCameraSize) * count);
  rows.residual.resize(2 * count);
  for (Eigen::Index i = 0; i < count; ++i) {
    const auto view = Reproject(state, observations[i], point.point_in_local);
    if (!view) return {};
    rows.jacobian.block<2, 3>(2 * i, 0) = view->d_point * point.d_coordinates;
    rows.jacobian.block<2, 6>(2 * i, 3) = view->d_point * point.d_anchor;
    rows.jacobian.block<2, 6 + kMaxCameraSize>(2 * i, std::ssize(rows.columns))
        << view->d_clone,
        view->d_camera;
    AppendColumns(rows.columns, at.clones[observations[i].clone]);
    AppendColumns(rows.columns, at.cameras[observations[i].seen.camera]);
    rows.residual.segment<2>(2 * i) = view->residual;
  }
  rows.jacobian.conservativeResize(Eigen::NoChange, std::ssize(rows.columns));
  return rows;
}

}  // namespace pilotage
