#include "estimator/internal/reprojection.h"

#include <Eigen/Cholesky>
#include <algorithm>

#include "geometry/rotation.h"
#include "sensors/map_observation.h"

namespace pilotage {

namespace {

// The IMU's pose when a rolling shutter exposed the observation's row.
Pose LocalFromImuAtRow(const State& state,
                       const CloneObservation& observation) {
  const RigCamera& camera = state.rig.cameras[observation.seen.camera];
  const Clone& clone = state.clones[observation.clone];
  const double late_s =
      camera.readout_s * camera.RowShare(observation.seen.pixel.y());
  if (late_s == 0) return clone.local_from_imu;
  return clone.local_from_imu * Pose{ExpRotation(late_s * clone.rate_in_imu),
                                     late_s * clone.velocity_in_imu};
}

}  // namespace

// Moving the clone is the same as moving the point the other way.
std::optional<Reprojection> Reproject(const State& state,
                                      const CloneObservation& observation,
                                      const Eigen::Vector3d& point_in_local) {
  const FeatureObservation& seen = observation.seen;
  const RigCamera& camera = state.rig.cameras[seen.camera];
  const Clone& clone = state.clones[observation.clone];
  const Pose local_from_imu = LocalFromImuAtRow(state, observation);
  const Eigen::Matrix3d imu_from_local =
      local_from_imu.rotation.conjugate().toRotationMatrix();
  const Eigen::Matrix3d cam_from_imu =
      camera.imu_from_cam.rotation.conjugate().toRotationMatrix();
  const Eigen::Vector3d point_in_imu =
      imu_from_local * (point_in_local - local_from_imu.translation);
  ProjectedPoint point{camera, point_in_imu - camera.imu_from_cam.translation};
  const Eigen::Vector3d& point_in_cam = point.point_in_cam =
      cam_from_imu * point.offset_in_imu;
  point.d_offset_d_time =
      point_in_imu.cross(clone.rate_in_imu) - clone.velocity_in_imu;
  point.row_share = camera.RowShare(seen.pixel.y());
  Matrix23d d_pixel_d_cam;
  const std::optional<Eigen::Vector2d> pixel =
      camera.model.Project(point_in_cam, &d_pixel_d_cam);
  if (!pixel || !(2 * seen.bearing.dot(point_in_cam) > point_in_cam.norm())) {
    return {};
  }
  point.d_pixel_d_offset = d_pixel_d_cam * cam_from_imu;

  const double weight = 1 / seen.pixel_sigma;
  Reprojection out;
  out.residual = weight * (seen.pixel - *pixel);
  out.d_point = weight * point.d_pixel_d_offset * imu_from_local;
  out.d_clone << -out.d_point,
      out.d_point *
          Skew(point_in_local - state.Pivot(clone.local_from_imu.translation));
  out.d_camera.setZero();
  for (const StateBlocks::Part& part : state.blocks->calibration) {
    if (part.camera != seen.camera) continue;
    const Block own = part.block.Within(state.blocks->cameras[seen.camera]);
    part.model->MovePixel(point, out.d_camera.middleCols(own.offset, own.size));
  }
  out.d_camera *= weight;
  return out;
}

std::vector<Reprojection> ReprojectAll(
    const State& state, std::span<const CloneObservation> observations,
    const Eigen::Vector3d& point_in_local) {
  std::vector<Reprojection> views;
  views.reserve(observations.size());
  for (const CloneObservation& observation : observations) {
    const auto view = Reproject(state, observation, point_in_local);
    if (!view) return {};
    views.push_back(*view);
  }
  return views;
}

Pose LocalFromCamera(const State& state, int clone, int camera) {
  return state.clones[clone].local_from_imu *
         state.rig.cameras[camera].imu_from_cam;
}

std::vector<Ray> RaysOf(const State& state,
                        std::span<const CloneObservation> observations) {
  std::vector<Ray> rays;
  rays.reserve(observations.size() + kMaxLandmarkViews);
  for (size_t i = observations.size(); i-- > 0;) {
    const FeatureObservation& seen = observations[i].seen;
    const Pose local_from_cam = LocalFromImuAtRow(state, observations[i]) *
                                state.rig.cameras[seen.camera].imu_from_cam;
    rays.push_back({local_from_cam.translation,
                    local_from_cam.rotation * seen.bearing, seen.sigma_rad()});
  }
  return rays;
}

// With A = d_point stacked over the views and A^T A = L L^T, the rows of
// L^-1 A^T are orthonormal. A is taken in axes along the line of sight, where
// the distance's small column is not lost among the other two.
PointRows SummarizePoint(const State& state,
                         std::span<const CloneObservation> observations,
                         std::span<const Reprojection> views,
                         const Eigen::Vector3d& point_in_local) {
  const CloneObservation& last = observations.back();
  const Eigen::Vector3d offset =
      point_in_local -
      LocalFromCamera(state, last.clone, last.seen.camera).translation;
  Eigen::Matrix3d axes;
  axes << TangentBasis(offset.normalized()).transpose(), offset.normalized();
  axes *= offset.norm();

  // A floor far below any real parallax keeps the factor finite.
  Eigen::Matrix3d information = 1e-12 * Eigen::Matrix3d::Identity();
  for (const Reprojection& view : views) {
    const Matrix23d scaled = view.d_point * axes;
    information += scaled.transpose() * scaled;
  }
  const Eigen::Matrix3d lower = information.llt().matrixL();
  const Eigen::Matrix3d inverse_lower = lower.inverse();

  PointRows rows;
  rows.d_point = lower.transpose() * axes.transpose() / offset.squaredNorm();
  const StateBlocks& at = *state.blocks;
  rows.d_state.setZero(3, at.window.size);
  rows.residual.setZero();
  for (size_t i = 0; i < views.size(); ++i) {
    const Eigen::Matrix<double, 3, 2> mix =
        inverse_lower * (views[i].d_point * axes).transpose();
    const Block clone = at.clones[observations[i].clone].Within(at.window);
    const Block camera =
        at.cameras[observations[i].seen.camera].Within(at.window);
    rows.d_state.middleCols<6>(clone.offset) += mix * views[i].d_clone;
    rows.d_state.middleCols(camera.offset, camera.size) +=
        mix.lazyProduct(views[i].d_camera.leftCols(camera.size));
    rows.residual += mix * views[i].residual;
  }
  return rows;
}

std::vector<int> ColumnsOf(const State& state,
                           std::span<const CloneObservation> observations) {
  const StateBlocks& at = *state.blocks;
  std::vector<int> columns;
  columns.reserve(at.window.end());
  for (int i = 0; i < std::ssize(at.cameras); ++i) {
    const auto is_its = [&](auto& one) { return one.seen.camera == i; };
    if (std::ranges::any_of(observations, is_its))
      AppendColumns(columns, at.cameras[i]);
  }
  for (int i = 0; i < std::ssize(at.clones); ++i) {
    if (std::ranges::count(observations, i, &CloneObservation::clone) > 0) {
      AppendColumns(columns, at.clones[i]);
    }
  }
  return columns;
}

FeaturePoint LocateFeature(const State& state, const SlamFeature& feature) {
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
