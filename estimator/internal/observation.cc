#include "estimator/internal/observation.h"

#include <Eigen/Cholesky>
#include <algorithm>

#include "estimator/internal/schmidt_covariance.h"
#include "geometry/rotation.h"

namespace pilotage {

// With d from the camera to the point, the predicted bearing is u = R^T d /
// |d|. The whitening W sends the measured bearing to zero, so the residual is
// -W u. Moving the camera is the same as moving the point the other way.
PointView ViewPoint(const State& state, const CloneView& observation,
                    const Eigen::Vector3d& point_in_local) {
  const Pose& local_from_imu = state.clones[observation.clone].local_from_imu;
  const Pose& imu_from_cam = state.imu_from_cam[observation.sighting.camera];
  const Eigen::Matrix3d imu_from_local =
      local_from_imu.rotation.conjugate().toRotationMatrix();
  const Eigen::Matrix3d cam_from_imu =
      imu_from_cam.rotation.conjugate().toRotationMatrix();
  const Eigen::Vector3d offset_in_imu =
      imu_from_local * (point_in_local - local_from_imu.translation) -
      imu_from_cam.translation;
  const double range = offset_in_imu.norm();
  const Eigen::Vector3d direction = offset_in_imu / range;
  const Matrix23d whitening = observation.sighting.whitening * cam_from_imu;

  PointView view;
  view.residual = -whitening * direction;
  const Matrix23d d_offset =
      (whitening + view.residual * direction.transpose()) / range;
  view.d_point = d_offset * imu_from_local;
  view.d_clone << -view.d_point,
      view.d_point *
          Skew(point_in_local - state.Pivot(local_from_imu.translation));
  view.d_extrinsic << -d_offset, d_offset * Skew(offset_in_imu);
  view.in_front =
      observation.sighting.bearing.dot(cam_from_imu * direction) > 0.5;
  return view;
}

std::vector<Ray> RaysOf(const State& state,
                        std::span<const CloneView> observations) {
  std::vector<Ray> rays;
  rays.reserve(observations.size() + 4);
  for (size_t i = observations.size(); i-- > 0;) {
    const SeenPoint& sighting = observations[i].sighting;
    const Pose& local_from_imu =
        state.clones[observations[i].clone].local_from_imu;
    const Pose& imu_from_cam = state.imu_from_cam[sighting.camera];
    rays.push_back(
        {local_from_imu * imu_from_cam.translation,
         local_from_imu.rotation * (imu_from_cam.rotation * sighting.bearing),
         sighting.sigma_rad()});
  }
  return rays;
}

int WindowSize(const State& state) {
  return state.FeatureColumn(0) - kExtrinsicColumn;
}

// With A = d_point stacked over the views and A^T A = L L^T, the rows of
// L^-1 A^T are orthonormal. A is taken in axes along the line of sight, where
// the distance's small column is not lost among the other two.
PointRows SummarizePoint(const State& state,
                         std::span<const CloneView> observations,
                         std::span<const PointView> views,
                         const Eigen::Vector3d& point_in_local) {
  const CloneView& last = observations.back();
  const Eigen::Vector3d offset =
      point_in_local - state.clones[last.clone].local_from_imu *
                           state.imu_from_cam[last.sighting.camera].translation;
  Eigen::Matrix3d axes;
  axes << TangentBasis(offset.normalized()).transpose(), offset.normalized();
  axes *= offset.norm();

  // A floor far below any real parallax keeps the factor finite.
  Eigen::Matrix3d information = 1e-12 * Eigen::Matrix3d::Identity();
  for (const PointView& view : views) {
    const Matrix23d scaled = view.d_point * axes;
    information += scaled.transpose() * scaled;
  }
  const Eigen::Matrix3d lower = information.llt().matrixL();
  const Eigen::Matrix3d inverse_lower = lower.inverse();

  PointRows rows;
  rows.d_point = lower.transpose() * axes.transpose() / offset.squaredNorm();
  rows.d_state.setZero(3, WindowSize(state));
  rows.residual.setZero();
  for (size_t i = 0; i < views.size(); ++i) {
    const Eigen::Matrix<double, 3, 2> mix =
        inverse_lower * (views[i].d_point * axes).transpose();
    rows.d_state.middleCols<6>(state.CloneColumn(observations[i].clone) -
                               kExtrinsicColumn) += mix * views[i].d_clone;
    rows.d_state.middleCols<6>(6 * observations[i].sighting.camera) +=
        mix * views[i].d_extrinsic;
    rows.residual += mix * views[i].residual;
  }
  return rows;
}

std::vector<int> ColumnsOf(const State& state,
                           std::span<const CloneView> observations) {
  std::vector<int> firsts;
  firsts.reserve(2 * observations.size());
  for (const CloneView& observation : observations) {
    firsts.push_back(state.ExtrinsicColumn(observation.sighting.camera));
    firsts.push_back(state.CloneColumn(observation.clone));
  }
  std::sort(firsts.begin(), firsts.end());
  firsts.erase(std::unique(firsts.begin(), firsts.end()), firsts.end());
  std::vector<int> columns;
  columns.reserve(6 * firsts.size() + 9);  // Landmarks add the map's.
  for (const int first : firsts) AppendColumns(columns, first, 6);
  return columns;
}

FeaturePoint LocateFeature(const State& state, const StateFeature& feature) {
  const Pose local_from_anchor =
      state.invariant ? state.clones[feature.anchor].local_from_imu : Pose();
  const Pose local_from_base = local_from_anchor * feature.anchor_from_base;
  const double depth = 1 / feature.coordinates.z();
  const Eigen::Vector3d point_in_base =
      depth *
      Eigen::Vector3d(feature.coordinates.x(), feature.coordinates.y(), 1);
  Eigen::Matrix3d d_base_d_coordinates = depth * Eigen::Matrix3d::Identity();
  d_base_d_coordinates.col(2) = -depth * point_in_base;
  const Eigen::Vector3d point = local_from_base * point_in_base;
  return {point, local_from_base.rotation * d_base_d_coordinates,
          state.invariant ? state.PointMotion(local_from_anchor, point)
                          : Matrix36d::Zero()};
}

}  // namespace pilotage
