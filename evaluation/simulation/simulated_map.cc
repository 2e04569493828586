#include "evaluation/simulation/simulated_map.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <numbers>
#include <set>

#include "evaluation/simulation/points.h"

namespace pilotage {
namespace {

constexpr char kSimulatedDescriptor[] = "simulated/1";

}  // namespace

void AddSimulatedKeypoint(const Keypoint& keypoint, uint64_t landmark_id,
                          Features* features) {
  features->descriptor = kSimulatedDescriptor;
  features->descriptor_bytes = sizeof landmark_id;
  features->keypoints.push_back(keypoint);
  const size_t offset = features->descriptors.size();
  features->descriptors.resize(offset + sizeof landmark_id);
  std::memcpy(&features->descriptors[offset], &landmark_id, sizeof landmark_id);
}

SimulatedMap::SimulatedMap(const RigCamera& camera,
                           std::span<const Pose> local_from_imu,
                           const SimulatedMapOptions& options, uint64_t seed)
    : options_(options), seed_(seed) {
  for (const Pose& pose : local_from_imu) {
    local_from_cam_.push_back(pose * camera.imu_from_cam);
  }
  DrawKeyframes();
  Random random(seed, RandomStream::kLandmarks);
  range_error_ = random.Normals<4>();
  for (const KeyframePose& keyframe : keyframes_) {
    DrawLandmarks(keyframe.id, camera.model, random);
    first_landmark_.push_back(landmarks_.size());
  }
}

// The drift blends independent draws, one for every `drift_keyframes`, with a
// cosine and a sine as weights, so that its variance is the same everywhere.
void SimulatedMap::DrawKeyframes() {
  Random random(seed_, RandomStream::kKeyframes);
  const Matrix6d own =
      PoseCovariance(options_.sigma_m, options_.sigma_rad).cwiseSqrt();
  const Matrix6d drift =
      PoseCovariance(options_.drift_sigma_m, options_.drift_sigma_rad)
          .cwiseSqrt();
  const uint32_t span = options_.drift_keyframes;
  std::vector<Vector6d> modes(local_from_cam_.size() / span + 2);
  for (Vector6d& mode : modes) mode = random.Normals<6>();

  for (uint32_t id = 0; id < local_from_cam_.size(); ++id) {
    KeyframePose keyframe{.id = id, .own_covariance = own.cwiseAbs2()};
    Vector6d error = own * random.Normals<6>();
    if (!drift.isZero()) {
      const double blend = std::numbers::pi / 2 * (id % span + 0.5) / span;
      keyframe.shared = {{id / span, std::cos(blend) * drift},
                         {id / span + 1, std::sin(blend) * drift}};
    }
    for (const SharedError& shared : keyframe.shared) {
      error += shared.loading * modes[shared.id];
    }
    if (!options_.state_drift_as_shared) {
      keyframe.own_covariance = keyframe.Covariance();
      keyframe.shared.clear();
    }
    keyframe.map_from_cam =
        Perturb(options_.map_from_local * local_from_cam_[id], error);
    keyframes_.push_back(keyframe);
  }
}

void SimulatedMap::DrawLandmarks(uint32_t keyframe_id, const Camera& camera,
                                 Random& random) {
  const size_t end = std::min<size_t>(
      keyframes_.size(),
      keyframe_id + std::clamp(options_.views, 1, kMaxLandmarkViews));
  for (int i = 0; i < options_.landmarks_per_keyframe; ++i) {
    const std::optional<Eigen::Vector3d> point_in_cam = RandomPointInView(
        camera, options_.min_range_m, options_.max_range_m, random);
    if (!point_in_cam) continue;
    const Eigen::Vector3d point = local_from_cam_[keyframe_id] * *point_in_cam;
    MapLandmark landmark{.id = landmarks_.size()};
    for (uint32_t viewer = keyframe_id; viewer < end; ++viewer) {
      const std::optional<Eigen::Vector2d> pixel =
          VisiblePixel(camera, local_from_cam_[viewer].Inverse() * point);
      const std::optional<Eigen::Vector3d> bearing =
          pixel ? camera.Unproject(*pixel +
                                   random.Normals<2>(options_.pixel_sigma))
                : std::nullopt;
      if (!bearing) break;
      landmark.views.push_back(
          {viewer, *bearing, options_.pixel_sigma * camera.RadiansPerPixel()});
    }
    if (landmark.views.empty()) continue;
    LandmarkView& first = landmark.views.front();
    first.inverse_range_sigma = options_.inverse_range_sigma;
    const double truth = 1 / point_in_cam->norm();
    const double inverse_range =
        truth + options_.inverse_range_sigma * random.Normal() +
        SharedRangeWeights(first, truth).dot(range_error_);
    if (inverse_range <= 0) continue;
    first.inverse_range = inverse_range;
    landmark.point_in_map = keyframes_[keyframe_id].map_from_cam *
                            (first.bearing_in_cam / inverse_range);
    true_points_.push_back({point, options_.max_range_m, landmark.id});
    landmarks_.push_back(std::move(landmark));
  }
}

std::vector<uint32_t> SimulatedMap::KeyframesInReach(
    const Pose& local_from_cam) const {
  std::vector<uint32_t> ids;
  for (uint32_t id = 0; id < local_from_cam_.size(); ++id) {
    const Pose& keyframe = local_from_cam_[id];
    if ((keyframe.translation - local_from_cam.translation).squaredNorm() <
            options_.reach_m * options_.reach_m &&
        keyframe.rotation.angularDistance(local_from_cam.rotation) <
            options_.reach_rad) {
      ids.push_back(id);
    }
  }
  return ids;
}

std::span<const ScenePoint> SimulatedMap::TruePoints(
    uint32_t keyframe_id) const {
  const size_t first = first_landmark_[keyframe_id];
  return std::span(true_points_)
      .subspan(first, first_landmark_[keyframe_id + 1] - first);
}

absl::StatusOr<MapAnswer> SimulatedMap::Match(const MapQuery& query) const {
  const Features& features = query.features;
  if (!query.given.empty() ||
      (!features.keypoints.empty() &&
       features.descriptor != kSimulatedDescriptor) ||
      features.descriptors.size() !=
          features.keypoints.size() * sizeof(uint64_t)) {
    return absl::InvalidArgumentError(
        "a simulated map matches only simulated keypoints");
  }
  MapAnswer answer;
  std::set<uint32_t> viewers;
  for (size_t i = 0; i < features.keypoints.size(); ++i) {
    const Keypoint& keypoint = features.keypoints[i];
    uint64_t id = 0;
    std::memcpy(&id, &features.descriptors[i * sizeof id], sizeof id);
    if (id >= landmarks_.size()) continue;
    LandmarkMatch match{.pixel = {keypoint.x, keypoint.y},
                        .pixel_sigma = options_.pixel_sigma,
                        .track_id = keypoint.track_id,
                        .landmark = Recognise(id, keypoint)};
    if (!IsWherePredicted(query, match)) continue;
    for (const LandmarkView& view : match.landmark.views) {
      viewers.insert(view.keyframe_id);
    }
    answer.matches.push_back(std::move(match));
  }
  for (const uint32_t id : viewers) answer.keyframes.push_back(keyframes_[id]);
  return answer;
}

// A wrong match names another landmark of the same keyframe. The draw depends
// on the keypoint alone, so the same query always gets the same answer.
const MapLandmark& SimulatedMap::Recognise(uint64_t id,
                                           const Keypoint& keypoint) const {
  Random random(seed_ ^ id << 32 ^ std::bit_cast<uint32_t>(keypoint.x),
                RandomStream::kWrongMatches);
  const uint32_t keyframe_id = landmarks_[id].views.front().keyframe_id;
  const size_t first = first_landmark_[keyframe_id];
  const size_t count = TruePoints(keyframe_id).size();
  if (count < 2 || random.Uniform() >= options_.wrong_match_fraction) {
    return landmarks_[id];
  }
  return landmarks_[first + (id - first + 1 + random.Index(count - 1)) % count];
}

// The window is three sigmas of the pose and the keyframe, plus a margin for
// pixel noise and the landmark's distance.
bool SimulatedMap::IsWherePredicted(const MapQuery& query,
                                    const LandmarkMatch& match) const {
  constexpr double kMarginRad = 0.05;
  if (!options_.heed_guidance || !query.map_from_cam) return true;
  const std::optional<Eigen::Vector3d> seen =
      query.camera.Unproject(match.pixel);
  if (!seen) return false;
  const Eigen::Vector3d predicted =
      query.map_from_cam->pose.Inverse() * match.landmark.point_in_map;
  const Vector6d variance =
      (query.map_from_cam->covariance +
       keyframes_[match.landmark.views.front().keyframe_id].Covariance())
          .diagonal();
  const double sigma_rad =
      std::sqrt(variance.head<3>().sum() / predicted.squaredNorm() +
                variance.tail<3>().sum());
  return std::atan2(seen->cross(predicted).norm(), seen->dot(predicted)) <
         3 * sigma_rad + kMarginRad;
}

}  // namespace pilotage
