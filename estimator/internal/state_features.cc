#include "estimator/internal/state_features.h"

#include <algorithm>
#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

// Each new product of residuals moves the mean of a point, and that of all
// points, by this part.
constexpr double kPointForgetting = 0.3;
constexpr double kCommonForgetting = 0.003;
// One wild point must not count for all.
constexpr double kMaxCommonProduct = 4;

// White noise of variance 1 leaves these means below the bound, at about four
// of their sigmas.
constexpr double kPointChance = 2;
constexpr double kCommonChance = 0.1;

// The excess is made up for within a frame or two.
constexpr double kPointGain = 10;
constexpr double kCommonGain = 20;

}  // namespace

double DriftMeter::Measure(const Eigen::Vector2d& residual, double white,
                           Point& point) {
  const double product = residual.dot(point.last_residual) / 2;
  point.last_residual = residual;
  point.persistence += kPointForgetting * (product - point.persistence);
  persistence_ += kCommonForgetting *
                  (std::clamp(product, -kMaxCommonProduct, kMaxCommonProduct) -
                   persistence_);
  return kPointGain * std::max(0.0, point.persistence - kPointChance * white) +
         CommonVariance(white);
}

double DriftMeter::CommonVariance(double white) const {
  return kCommonGain * std::max(0.0, persistence_ - kCommonChance * white);
}

void LetDrift(const State& state, SchmidtCovariance& covariance, int slot,
              const CloneView& seen, double variance) {
  if (variance == 0) return;
  const FeaturePoint point = LocateFeature(state, state.features[slot]);
  const Eigen::Vector3d sight =
      point.point_in_local -
      state.clones[seen.clone].local_from_imu.translation;
  const Eigen::Matrix<double, 3, 2> root =
      point.d_coordinates.inverse() *
      TangentBasis(sight.normalized()).transpose() *
      (sight.norm() * seen.sighting.sigma_rad() * std::sqrt(variance));
  covariance.AddNoise(state.FeatureColumn(slot),
                      Eigen::Matrix3d(root * root.transpose()));
}

// The fit says A dpoint + B x = r + noise, and dpoint = D dcoordinates + M
// danchor. So dcoordinates = (A D)^-1 (r - B x - A M danchor + noise).
void AddStateFeature(State& state, SchmidtCovariance& covariance, int slot,
                     const CloneView& last, const TrackFit& fit) {
  const Eigen::Vector3d centre =
      state.imu_from_cam[last.sighting.camera].translation;
  const Eigen::Vector3d offset =
      state.clones[last.clone].local_from_imu.Inverse() * fit.point_in_local -
      centre;
  StateFeature& feature = state.features[slot];
  feature = {true,
             last.clone,
             {RotationBetween(Eigen::Vector3d::UnitZ(), offset), centre},
             {0, 0, 1 / offset.norm()}};
  if (!state.invariant) {
    feature.anchor_from_base =
        state.clones[last.clone].local_from_imu * feature.anchor_from_base;
  }

  const FeaturePoint point = LocateFeature(state, feature);
  const Eigen::Matrix3d solve =
      (fit.point.d_point * point.d_coordinates).inverse();
  Eigen::Matrix<double, 3, Eigen::Dynamic> d_state = fit.point.d_state;
  d_state.middleCols<6>(state.CloneColumn(last.clone) - kExtrinsicColumn) +=
      fit.point.d_point * point.d_anchor;
  covariance.Assign(state.FeatureColumn(slot),
                    ColumnRange(kExtrinsicColumn, WindowSize(state)),
                    Eigen::MatrixXd(-solve.lazyProduct(d_state)),
                    Eigen::MatrixXd(solve * solve.transpose()));
  feature.coordinates += solve * fit.point.residual;
}

void MoveAnchor(State& state, SchmidtCovariance& covariance, int slot,
                int new_anchor) {
  if (!state.invariant) return;
  StateFeature& feature = state.features[slot];
  const FeaturePoint point = LocateFeature(state, feature);
  const Pose& local_from_new = state.clones[new_anchor].local_from_imu;
  const Eigen::Matrix3d solve = point.d_coordinates.inverse();
  Eigen::Matrix<double, 3, 15> jacobian;
  jacobian << Eigen::Matrix3d::Identity(), solve * point.d_anchor,
      -solve * state.PointMotion(local_from_new, point.point_in_local);
  std::vector<int> columns;
  AppendColumns(columns, state.FeatureColumn(slot), 3);
  AppendColumns(columns, state.CloneColumn(feature.anchor), 6);
  AppendColumns(columns, state.CloneColumn(new_anchor), 6);
  covariance.Assign(state.FeatureColumn(slot), columns, jacobian,
                    Eigen::MatrixXd::Zero(3, 3));
  feature.anchor_from_base = local_from_new.Inverse() *
                             state.clones[feature.anchor].local_from_imu *
                             feature.anchor_from_base;
  feature.anchor = new_anchor;
}

std::optional<Rows> StateFeatureRows(const State& state, int slot,
                                     std::span<const CloneView> observations) {
  const StateFeature& feature = state.features[slot];
  if (!(feature.coordinates.z() > 1e-4)) return {};
  const FeaturePoint point = LocateFeature(state, feature);
  Rows rows;
  rows.columns.reserve(9 + 12 * observations.size());
  AppendColumns(rows.columns, state.FeatureColumn(slot), 3);
  AppendColumns(rows.columns, state.CloneColumn(feature.anchor), 6);
  const Eigen::Index count = std::ssize(observations);
  rows.jacobian.setZero(2 * count, 9 + 12 * count);
  rows.residual.resize(2 * count);
  for (Eigen::Index i = 0; i < count; ++i) {
    const CloneView& seen = observations[i];
    const PointView view = ViewPoint(state, seen, point.point_in_local);
    if (!view.in_front) return {};
    AppendColumns(rows.columns, state.CloneColumn(seen.clone), 6);
    AppendColumns(rows.columns, state.ExtrinsicColumn(seen.sighting.camera), 6);
    rows.jacobian.block<2, 3>(2 * i, 0) = view.d_point * point.d_coordinates;
    rows.jacobian.block<2, 6>(2 * i, 3) = view.d_point * point.d_anchor;
    rows.jacobian.block<2, 6>(2 * i, 9 + 12 * i) = view.d_clone;
    rows.jacobian.block<2, 6>(2 * i, 15 + 12 * i) = view.d_extrinsic;
    rows.residual.segment<2>(2 * i) = view.residual;
  }
  return rows;
}

}  // namespace pilotage
