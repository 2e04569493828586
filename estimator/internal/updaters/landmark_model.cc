#include "estimator/internal/updaters/landmark_model.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

// These choose where to linearize, and are no measurements.
struct LinearizationTuning {
  // A landmark's stored distance is trusted to this fraction at the least.
  double range_sigma = 0.3;
  // Within these of the stored point, in direction and in parts of the inverse
  // range, the stored point is used. One that moved with the robot's pixel
  // noise would make a Jacobian that is correlated with its residual, and a
  // parked robot's pose would creep with every update.
  double stored_rad = 0.03;
  double stored_range = 0.05;
};
constexpr LinearizationTuning kLinearization;

// One keyframe's measurement of a landmark, in sigmas, about a point nearby:
// root * (landmark - point) = residual + noise. The first two rows are for the
// bearing, the third for the inverse range.
struct KeyframeRows {
  Eigen::Matrix3d root;
  Eigen::Vector3d residual;
};

KeyframeRows MeasureFromKeyframe(const LandmarkModel::View& view,
                                 double sigma_rad,
                                 const Eigen::Vector3d& point) {
  const Pose& map_from_cam = view.keyframe->map_from_cam;
  const double range = (point - map_from_cam.translation).norm();
  const Eigen::Vector3d ray = (point - map_from_cam.translation) / range;
  // An unmeasured inverse range is given a sigma of a hundred times itself.
  const bool has_range = view.seen.inverse_range_sigma > 0;
  const double range_sigma =
      has_range ? view.seen.inverse_range_sigma : 100 / range;
  const Matrix23d across =
      TangentBasis(map_from_cam.rotation * view.seen.bearing_in_cam) /
      sigma_rad;
  KeyframeRows rows;
  rows.root << (across - across * ray * ray.transpose()) / range,
      -ray.transpose() / (range * range * range_sigma);
  rows.residual << -across * ray,
      has_range ? (view.seen.inverse_range - 1 / range) / range_sigma : 0;
  return rows;
}

// What the keyframes say about a landmark, linearized at a point in the map:
//   landmark - point = mean + noise * n + the sum over views k of
//     gains[k] * (keyframe k's motion) + d_ranges[k] * (its ranges' error).
struct LandmarkError {
  Eigen::Vector3d mean;
  Eigen::Matrix3d gains[kMaxLandmarkViews];
  Eigen::Matrix3d noise;
  Eigen::Matrix<double, 3, 4> d_ranges[kMaxLandmarkViews];
};

// The landmark is the least-squares point of its views, each weighted by its
// pixel and by its keyframe's own error. The pixels' noise is the same at every
// use, so n must keep its meaning when the point of linearization moves: it is
// the part of that noise which moves the landmark at its stored place.
LandmarkError DescribeLandmark(const LandmarkModel& landmark,
                               const Eigen::Vector3d& point) {
  const double widen =
      std::sqrt(1 + kMatchOffset * kMatchOffset *
                        static_cast<double>(landmark.views.size()));
  const Eigen::Vector3d& stored = landmark.point_in_map;
  LandmarkError error;
  Eigen::Matrix3d information = Eigen::Matrix3d::Zero();
  Eigen::Matrix3d at_stored = Eigen::Matrix3d::Zero();
  Eigen::Matrix3d mixed = Eigen::Matrix3d::Zero();
  Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
  for (size_t i = 0; i < landmark.views.size(); ++i) {
    const LandmarkModel::View& view = landmark.views[i];
    const KeyframeModel& keyframe = *view.keyframe;
    const double pixel_rad = widen * view.seen.bearing_sigma_rad;
    const double sigma_rad =
        std::hypot(pixel_rad, keyframe.own_sigma_rad,
                   keyframe.own_sigma_m /
                       (stored - keyframe.map_from_cam.translation).norm());
    const Eigen::DiagonalMatrix<double, 3> share(pixel_rad / sigma_rad,
                                                 pixel_rad / sigma_rad, 1);
    const KeyframeRows here = MeasureFromKeyframe(view, sigma_rad, point);
    const Eigen::Matrix3d there =
        share * MeasureFromKeyframe(view, sigma_rad, stored).root;
    information += error.gains[i] = here.root.transpose() * here.root;
    at_stored += there.transpose() * there;
    mixed += here.root.transpose() * share * there;
    gradient += here.root.transpose() * here.residual;
    if (view.seen.inverse_range_sigma > 0) {
      error.d_ranges[i] =
          here.root.row(2).transpose() / view.seen.inverse_range_sigma *
          SharedRangeWeights(
              view.seen, 1 / (point - keyframe.map_from_cam.translation).norm())
              .transpose();
    } else {
      error.d_ranges[i].setZero();
    }
  }
  const Eigen::Matrix3d spread =
      information.llt().solve(Eigen::Matrix3d::Identity());
  error.mean = spread * gradient;

  error.noise =
      spread * mixed * Eigen::Matrix3d(at_stored.llt().matrixU()).inverse();
  for (size_t i = 0; i < landmark.views.size(); ++i) {
    error.gains[i] = spread * error.gains[i];
    error.d_ranges[i] = spread * error.d_ranges[i];
  }
  return error;
}

// Adds `jacobian` to the columns of `key`, which the rows may have already.
template <int kSize>
void AddNuisance(Rows& rows, const NuisanceKey& key,
                 const Eigen::Matrix<double, 3, kSize>& jacobian) {
  size_t column = rows.columns.size();
  auto found = rows.nuisances.begin();
  for (; found != rows.nuisances.end() && *found != key; ++found) {
    column += found->size();
  }
  if (found == rows.nuisances.end()) rows.nuisances.push_back(key);
  rows.jacobian.middleCols<kSize>(column) += jacobian;
}

// Completes rows  A dpoint + B x = r + noise,  linearized at `point`, by
// putting in what the map says of dpoint.
Rows SubstituteLandmark(const State& state, const Eigen::Vector3d& point,
                        const Eigen::Matrix3d& d_point, Rows rows,
                        const LandmarkModel& landmark,
                        const MapTreatment& treatment) {
  const Eigen::Matrix3d to_local =
      state.local_from_map.rotation.toRotationMatrix();
  const Eigen::Vector3d lever = point - state.local_from_map.translation;
  const LandmarkError error =
      DescribeLandmark(landmark, to_local.transpose() * lever);
  const Eigen::Matrix3d d_map_point = d_point * to_local;
  const Eigen::Matrix3d d_pixels = d_map_point * error.noise;
  rows.residual -= d_map_point * error.mean;

  Eigen::Index most_columns = rows.jacobian.cols() + 9 + 3;
  for (const LandmarkModel::View& view : landmark.views)
    most_columns += view.keyframe->loadings.cols() + 4;
  rows.nuisances.reserve(most_columns / 4);
  const Eigen::Index own_columns = rows.jacobian.cols();
  rows.jacobian.conservativeResize(3, most_columns);
  rows.jacobian.rightCols(most_columns - own_columns).setZero();
  rows.jacobian.middleCols<9>(own_columns) =
      d_point * state.MapPointMotion(point);
  AppendColumns(rows.columns, state.blocks->rotation);
  AppendColumns(rows.columns, state.blocks->map);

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
    const KeyframeModel& keyframe = *landmark.views[i].keyframe;
    const Matrix36d d_keyframe =
        (d_map_point * error.gains[i] * to_local.transpose() * fixed) *
        LeverMotion(fixed.transpose() * lever -
                    keyframe.map_from_cam.translation);
    for (size_t j = 0; j < keyframe.nuisances.size(); ++j) {
      AddNuisance<6>(rows, keyframe.nuisances[j],
                     d_keyframe * keyframe.loadings.middleCols<6>(6 * j));
    }
  }
  for (size_t i = 0; i < landmark.views.size(); ++i) {
    const LandmarkView& seen = landmark.views[i].seen;
    if (seen.inverse_range_sigma > 0) {
      const uint64_t id =
          seen.range_is_triangulated ? uint64_t{seen.keyframe_id} + 1 : 0;
      AddNuisance<4>(rows, {NuisanceKey::kRanges, id},
                     d_map_point * error.d_ranges[i]);
    }
  }
  AddNuisance<3>(rows, {NuisanceKey::kLandmark, landmark.id}, d_pixels);
  Eigen::Index used = own_columns + 9;
  for (const NuisanceKey& key : rows.nuisances) used += key.size();
  rows.jacobian.conservativeResize(3, used);
  return rows;
}

// The point on the robot's newest ray that all rays and the map agree on best,
// drawn towards the stored one.
Eigen::Vector3d LinearizationPoint(
    const State& state, std::span<const CloneObservation> observations,
    const LandmarkModel& landmark, const MapTreatment& treatment) {
  std::vector<Ray> rays = RaysOf(state, observations);
  const Eigen::Vector3d offset =
      state.local_from_map * landmark.point_in_map - rays[0].origin;
  const double stored = 1 / offset.norm();
  Eigen::Matrix3d information = Eigen::Matrix3d::Zero();
  for (const LandmarkModel::View& view : landmark.views) {
    const Pose local_from_cam =
        state.local_from_map * view.keyframe->map_from_cam;
    const double shift =
        stored * std::hypot(view.keyframe->own_sigma_m, treatment.pose_sigma_m);
    rays.push_back({local_from_cam.translation,
                    local_from_cam.rotation * view.seen.bearing_in_cam,
                    std::hypot(view.seen.bearing_sigma_rad, shift,
                               std::hypot(view.keyframe->own_sigma_rad,
                                          treatment.pose_sigma_rad))});
    const Eigen::Matrix3d root =
        MeasureFromKeyframe(view, rays.back().sigma_rad, landmark.point_in_map)
            .root;
    information += root.transpose() * root;
  }
  const double stored_sigma =
      stored * std::min(kLinearization.range_sigma,
                        stored * std::sqrt(information.inverse().trace()));
  double change = 0;
  if (const std::optional<Triangulation> found = Triangulate(rays)) {
    change = (found->inverse_range / stored - 1) /
             (1 + std::pow(found->inverse_range_sigma / stored_sigma, 2));
  }
  change -= std::clamp(change, -kLinearization.stored_range,
                       kLinearization.stored_range);
  const Eigen::Vector3d turn = stored * offset - rays[0].direction;
  const Eigen::Vector3d direction =
      rays[0].direction + turn * kLinearization.stored_rad /
                              std::max(turn.norm(), kLinearization.stored_rad);
  return rays[0].origin +
         direction.normalized() / (stored * std::max(0.1, 1 + change));
}

}  // namespace

KeyframeModel::KeyframeModel(const KeyframePose& stored,
                             const Eigen::Vector3d& origin)
    : map_from_cam{stored.map_from_cam.rotation,
                   stored.map_from_cam.translation - origin},
      nuisances{{NuisanceKey::kKeyframe, stored.id}},
      loadings(6, 6 + 6 * stored.shared.size()) {
  loadings.leftCols<6>() = LowerFactor(stored.own_covariance);
  for (const SharedError& modes : stored.shared) {
    loadings.middleCols<6>(6 * std::ssize(nuisances)) = modes.loading;
    nuisances.push_back({NuisanceKey::kSharedModes, modes.id});
  }
  own_sigma_m = loadings.topLeftCorner<3, 6>().norm() / std::sqrt(3.0);
  own_sigma_rad = loadings.bottomLeftCorner<3, 6>().norm() / std::sqrt(3.0);
}

std::optional<Rows> LandmarkRows(const State& state,
                                 std::span<const CloneObservation> observations,
                                 const LandmarkModel& landmark,
                                 const MapTreatment& treatment) {
  const Eigen::Vector3d point =
      LinearizationPoint(state, observations, landmark, treatment);
  const std::vector<Reprojection> views =
      ReprojectAll(state, observations, point);
  if (views.empty()) return {};
  const PointRows summary = SummarizePoint(state, observations, views, point);
  Rows rows;
  rows.columns = ColumnsOf(state, observations);
  rows.jacobian.resize(3, std::ssize(rows.columns));
  for (Eigen::Index i = 0; i < rows.jacobian.cols(); ++i) {
    rows.jacobian.col(i) =
        summary.d_state.col(rows.columns[i] - state.blocks->window.offset);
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
// That holds to first order. The noise put on it is a third of a pixel across
// the line of sight, and along it the second-order term of the inverse depth.
std::optional<Rows> LandmarkRows(const State& state, int slot,
                                 double inverse_depth_sigma,
                                 const LandmarkModel& landmark,
                                 const MapTreatment& treatment) {
  const SlamFeature& feature = state.features[slot];
  const FeaturePoint point = LocateFeature(state, feature);
  const double depth = 1 / feature.coordinates.z();
  const double across_m = depth * landmark.views[0].seen.bearing_sigma_rad / 3;
  const double along_m =
      across_m + 3 * depth * std::pow(depth * inverse_depth_sigma, 2);
  const Eigen::Vector3d sight = point.d_coordinates.col(2).normalized();
  const Eigen::Matrix3d weight =
      Eigen::Matrix3d::Identity() / across_m +
      (1 / along_m - 1 / across_m) * sight * sight.transpose();
  Rows rows;
  rows.columns = Columns(
      {state.blocks->features[slot], state.blocks->clones[feature.anchor]});
  rows.jacobian.resize(3, 9);
  rows.jacobian << -weight * point.d_coordinates, -weight * point.d_anchor;
  rows.residual = Eigen::Vector3d::Zero();
  rows = SubstituteLandmark(state, point.point_in_local, weight,
                            std::move(rows), landmark, treatment);
  if (!rows.jacobian.allFinite() || !rows.residual.allFinite()) return {};
  return rows;
}

}  // namespace pilotage
