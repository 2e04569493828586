#include "estimator/internal/landmark_model.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

// A tracked point sits a little off the landmark that it was matched to, and
// stays there. In sigmas of a keyframe's bearing.
constexpr double kMatchOffset = 0.7;

// How far a landmark's stored distance is trusted when choosing where to
// linearize, as a fraction of it. This is no measurement.
constexpr double kLinearizationRangeSigma = 0.3;

// What one keyframe's measurement says about a point `range` away, in the map.
Eigen::Matrix3d ViewInformation(const Landmark::View& view, double range) {
  const Eigen::Vector3d ray =
      view.keyframe->map_from_cam.rotation * view.seen.bearing_in_cam;
  const double across = 1 / std::pow(range * view.seen.bearing_sigma_rad, 2);
  // An unmeasured distance is given a sigma of a hundred times itself.
  const double along_sigma =
      view.seen.inverse_range_sigma > 0
          ? range * view.seen.inverse_range_sigma / view.seen.inverse_range
          : 100 * range;
  return across * Eigen::Matrix3d::Identity() +
         (1 / (along_sigma * along_sigma) - across) * ray * ray.transpose();
}

// The distance at which a keyframe's pixel noise becomes a displacement. It
// must be the same at every use, or the filter takes the change for knowledge.
// So it is the stored one, unless the robot has found that to be far off.
double NoiseRange(const Keyframe& keyframe, const Eigen::Vector3d& stored,
                  const Eigen::Vector3d& found) {
  const double stored_m = (stored - keyframe.map_from_cam.translation).norm();
  const double found_m = (found - keyframe.map_from_cam.translation).norm();
  return std::clamp(stored_m, found_m / 1.3, found_m * 1.3);
}

// Adds `jacobian` to the columns of `key`, which the rows may have already.
void AddNuisance(Rows& rows, const NuisanceKey& key,
                 const Matrix36d& jacobian) {
  size_t index = std::find(rows.nuisances.begin(), rows.nuisances.end(), key) -
                 rows.nuisances.begin();
  if (index == rows.nuisances.size()) rows.nuisances.push_back(key);
  rows.jacobian.middleCols<6>(rows.columns.size() + 6 * index) += jacobian;
}

// Completes rows  A dpoint + B x = r + noise,  linearized at `point`, by
// putting in what the map says of dpoint. The landmark is the weighted mean of
// its views, so keyframe k moves it by G_k = (sum of I_j)^-1 I_k times the
// motion of a point fixed to that keyframe, where I is the views' information.
Rows SubstituteLandmark(const State& state, const Eigen::Vector3d& point,
                        const Eigen::Matrix3d& d_point, Rows rows,
                        const Landmark& landmark,
                        const MapTreatment& treatment) {
  const Eigen::Matrix3d to_local =
      state.local_from_map.rotation.toRotationMatrix();
  const Eigen::Vector3d lever = point - state.local_from_map.translation;
  const Eigen::Vector3d point_in_map = to_local.transpose() * lever;
  rows.residual -=
      d_point * (state.local_from_map * landmark.point_in_map - point);

  Eigen::Matrix3d informations[kMaxLandmarkViews];
  Eigen::Matrix3d total = Eigen::Matrix3d::Zero();
  Eigen::Index most_columns = rows.jacobian.cols() + 9 + 3;
  double offset_m = 0;
  for (size_t i = 0; i < landmark.views.size(); ++i) {
    const Landmark::View& view = landmark.views[i];
    const double range =
        NoiseRange(*view.keyframe, landmark.point_in_map, point_in_map);
    total += informations[i] = ViewInformation(view, range);
    most_columns += view.keyframe->loadings.cols();
    offset_m += kMatchOffset * range * view.seen.bearing_sigma_rad /
                static_cast<double>(landmark.views.size());
  }
  const Eigen::Matrix3d spread = total.llt().solve(Eigen::Matrix3d::Identity());
  const Eigen::Matrix3d pixel_factor =
      (spread + offset_m * offset_m * Eigen::Matrix3d::Identity())
          .llt()
          .matrixL();
  const Eigen::Matrix3d d_pixels = d_point * to_local * pixel_factor;

  const Eigen::Index own_columns = rows.jacobian.cols();
  rows.jacobian.conservativeResize(3, most_columns);
  rows.jacobian.rightCols(most_columns - own_columns).setZero();
  rows.jacobian.middleCols<9>(own_columns) =
      d_point * state.MapPointMotion(point);
  for (const int column : State::MapColumns()) rows.columns.push_back(column);

  if (!treatment.schmidt) {
    const Eigen::Matrix3d noise =
        Eigen::Matrix3d::Identity() + d_pixels * d_pixels.transpose();
    const Eigen::Matrix3d whiten =
        Eigen::Matrix3d(noise.llt().matrixL()).inverse();
    rows.jacobian =
        whiten.lazyProduct(rows.jacobian.leftCols(own_columns + 9)).eval();
    rows.residual = whiten * Eigen::Vector3d(rows.residual);
    return rows;
  }

  const Eigen::Matrix3d fixed =
      treatment.fixed_local_from_map
          ? treatment.fixed_local_from_map->toRotationMatrix()
          : to_local;
  for (size_t i = 0; i < landmark.views.size(); ++i) {
    const Keyframe& keyframe = *landmark.views[i].keyframe;
    const Matrix36d d_keyframe =
        (d_point * to_local * spread * informations[i] * to_local.transpose() *
         fixed) *
        LeverMotion(fixed.transpose() * lever -
                    keyframe.map_from_cam.translation);
    for (size_t j = 0; j < keyframe.nuisances.size(); ++j) {
      AddNuisance(rows, keyframe.nuisances[j],
                  d_keyframe * keyframe.loadings.middleCols<6>(6 * j));
    }
  }
  const Eigen::Index used = own_columns + 9 + 6 * std::ssize(rows.nuisances);
  rows.nuisances.push_back({NuisanceKey::kLandmark, landmark.id});
  rows.jacobian.middleCols<3>(used) = d_pixels;
  rows.jacobian.conservativeResize(3, used + 3);
  return rows;
}

// The point on the robot's newest ray that all rays and the map agree on best.
Eigen::Vector3d LinearizationPoint(const State& state,
                                   std::span<const Observation> observations,
                                   const Landmark& landmark,
                                   const MapTreatment& treatment) {
  std::vector<Ray> rays = RaysOf(state, observations);
  const double stored =
      1 /
      (state.local_from_map * landmark.point_in_map - rays[0].origin).norm();
  for (const Landmark::View& view : landmark.views) {
    const Pose local_from_cam =
        state.local_from_map * view.keyframe->map_from_cam;
    const double shift =
        stored * std::hypot(view.keyframe->sigma_m, treatment.pose_sigma_m);
    rays.push_back({local_from_cam.translation,
                    local_from_cam.rotation * view.seen.bearing_in_cam,
                    std::hypot(view.seen.bearing_sigma_rad, shift,
                               std::hypot(view.keyframe->sigma_rad,
                                          treatment.pose_sigma_rad))});
  }
  const std::optional<Triangulation> found = Triangulate(rays);
  if (!found) return rays[0].origin + rays[0].direction / stored;
  const double trust =
      1 / (1 + std::pow(found->inverse_range_sigma /
                            (kLinearizationRangeSigma * stored),
                        2));
  const double inverse_range =
      std::max(stored / 10, stored + trust * (found->inverse_range - stored));
  return rays[0].origin + rays[0].direction / inverse_range;
}

}  // namespace

Keyframe::Keyframe(const KeyframePose& stored, const Eigen::Vector3d& origin)
    : map_from_cam{stored.map_from_cam.rotation,
                   stored.map_from_cam.translation - origin},
      nuisances{{NuisanceKey::kKeyframe, stored.id}},
      loadings(6, 6 + 6 * stored.shared.size()) {
  loadings.leftCols<6>() = LowerFactor(stored.own_covariance);
  for (const SharedError& modes : stored.shared) {
    loadings.middleCols<6>(6 * std::ssize(nuisances)) = modes.loading;
    nuisances.push_back({NuisanceKey::kSharedModes, modes.id});
  }
  sigma_m = loadings.topRows<3>().norm() / std::sqrt(3.0);
  sigma_rad = loadings.bottomRows<3>().norm() / std::sqrt(3.0);
}

std::optional<Rows> LandmarkRows(const State& state,
                                 std::span<const Observation> observations,
                                 const Landmark& landmark,
                                 const MapTreatment& treatment) {
  const Eigen::Vector3d point =
      LinearizationPoint(state, observations, landmark, treatment);
  std::vector<PointView> views;
  for (const Observation& observation : observations) {
    views.push_back(ViewPoint(state, observation, point));
    if (!views.back().in_front) return {};
  }
  const PointRows summary = SummarizePoint(state, observations, views, point);
  Rows rows;
  rows.columns = ColumnsOf(state, observations);
  rows.jacobian.resize(3, std::ssize(rows.columns));
  for (Eigen::Index i = 0; i < rows.jacobian.cols(); ++i) {
    rows.jacobian.col(i) =
        summary.d_state.col(rows.columns[i] - kExtrinsicColumn);
  }
  rows.residual = summary.residual;
  rows = SubstituteLandmark(state, point, summary.d_point, std::move(rows),
                            landmark, treatment);
  // With less than two sigmas of parallax the row about the distance is idle.
  const Eigen::Vector3d sight =
      point -
      state.clones[observations.back().clone].local_from_imu.translation;
  if (summary.d_point.row(2).norm() * sight.norm() < 2) {
    rows.jacobian = rows.jacobian.topRows(2).eval();
    rows.residual.conservativeResize(2);
  }
  if (!rows.jacobian.allFinite() || !rows.residual.allFinite()) return {};
  return rows;
}

// The feature's point is the landmark: dpoint - D dcoordinates - M danchor = 0.
// That is exact; the noise put on it, a third of a pixel, keeps it well posed.
std::optional<Rows> LandmarkRows(const State& state, int slot,
                                 const Landmark& landmark,
                                 const MapTreatment& treatment) {
  const StateFeature& feature = state.features[slot];
  const FeaturePoint point = LocateFeature(state, feature);
  const double weight =
      3 * feature.coordinates.z() / landmark.views[0].seen.bearing_sigma_rad;
  Rows rows;
  AppendColumns(rows.columns, state.FeatureColumn(slot), 3);
  AppendColumns(rows.columns, state.CloneColumn(feature.anchor), 6);
  rows.jacobian.resize(3, 9);
  rows.jacobian << -weight * point.d_coordinates, -weight * point.d_anchor;
  rows.residual = Eigen::Vector3d::Zero();
  rows = SubstituteLandmark(state, point.point_in_local,
                            weight * Eigen::Matrix3d::Identity(),
                            std::move(rows), landmark, treatment);
  if (!rows.jacobian.allFinite() || !rows.residual.allFinite()) return {};
  return rows;
}

}  // namespace pilotage
