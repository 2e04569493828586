#include "evaluation/simulation/feature_simulation.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pilotage {
namespace {

bool AnyContains(const std::vector<TimeSpan>& spans, double time_s) {
  return std::any_of(spans.begin(), spans.end(), [&](const TimeSpan& span) {
    return span.Contains(time_s);
  });
}

Keypoint KeypointAt(const Eigen::Vector2d& pixel, int64_t track_id) {
  return {.x = static_cast<float>(pixel.x()),
          .y = static_cast<float>(pixel.y()),
          .track_id = track_id};
}

}  // namespace

FeatureSimulation::FeatureSimulation(const Rig& rig, Path path,
                                     FeatureSimulationOptions options,
                                     std::shared_ptr<const SimulatedMap> map,
                                     uint64_t seed)
    : rig_(rig),
      options_(std::move(options)),
      map_(std::move(map)),
      path_(std::move(path)),
      imu_(path_, rig.imu_noise, options_.imu, seed),
      tracker_(rig, options_.tracker, seed),
      random_(seed, RandomStream::kQueries) {
  imu_.SetIntrinsics(rig.imu_intrinsics);
}

SimulatedStep FeatureSimulation::Next() {
  SimulatedStep step = BeginStep(frames_, options_.frame_rate_hz, rig_, imu_);
  if (AnyContains(options_.blind, step.time_s)) {
    tracker_.EndAllTracks();
  } else {
    See(&step);
  }
  ++frames_;
  return step;
}

void FeatureSimulation::See(SimulatedStep* step) {
  const Pose local_from_original = options_.look_alike.Contains(step->time_s)
                                       ? options_.original_from_copy.Inverse()
                                       : Pose();
  const Pose local_from_cam = step->truth.pose() * rig_.cameras[0].imu_from_cam;
  std::vector<uint32_t> keyframes;
  if (map_ && !AnyContains(options_.unmapped, step->time_s)) {
    keyframes =
        map_->KeyframesInReach(local_from_original.Inverse() * local_from_cam);
  }
  const int64_t period = std::max<int64_t>(
      1, std::llround(options_.query_period_s * options_.frame_rate_hz));
  const bool asks = !keyframes.empty() && frames_ % period == 0;
  const bool on_old_tracks = options_.landmark_track_fraction > 0;

  const int64_t first_new_track = tracker_.next_id();
  if (asks && !on_old_tracks) {
    const std::vector<ScenePoint> points =
        LandmarksInView(keyframes[random_.Index(keyframes.size())],
                        local_from_original, local_from_cam);
    step->frame.features = SightLandmarks(points, local_from_cam);
    if (options_.track_fresh_keypoints) {
      for (const ScenePoint& point : points) tracker_.StartTrack(point);
    }
  }
  tracker_.SetMotion([this, time_s = step->time_s](double late_s) {
    return path_(time_s + late_s);
  });
  step->frame.tracks = tracker_.Observe(step->truth.pose(), [&] {
    return OfferLandmark(keyframes, local_from_original);
  });
  if (asks && (on_old_tracks || options_.track_fresh_keypoints)) {
    step->frame.features =
        TrackedLandmarks(on_old_tracks ? 0 : first_new_track);
  }
}

std::optional<ScenePoint> FeatureSimulation::OfferLandmark(
    const std::vector<uint32_t>& keyframes, const Pose& local_from_original) {
  if (keyframes.empty() || options_.landmark_track_fraction == 0 ||
      random_.Uniform() >= options_.landmark_track_fraction) {
    return std::nullopt;
  }
  const std::span<const ScenePoint> points =
      map_->TruePoints(keyframes[random_.Index(keyframes.size())]);
  if (points.empty()) return std::nullopt;
  ScenePoint point = points[random_.Index(points.size())];
  if (tracker_.Follows(*point.landmark_id)) return std::nullopt;
  point.point_in_local = local_from_original * point.point_in_local;
  return point;
}

// Those that no track follows yet.
std::vector<ScenePoint> FeatureSimulation::LandmarksInView(
    uint32_t keyframe_id, const Pose& local_from_original,
    const Pose& local_from_cam) const {
  const Pose cam_from_local = local_from_cam.Inverse();
  std::vector<ScenePoint> points;
  for (ScenePoint point : map_->TruePoints(keyframe_id)) {
    if (std::ssize(points) == options_.max_keypoints) break;
    point.point_in_local = local_from_original * point.point_in_local;
    if (!tracker_.Follows(*point.landmark_id) &&
        point.PixelIn(rig_.cameras[0].model, cam_from_local)) {
      points.push_back(point);
    }
  }
  return points;
}

Features FeatureSimulation::TrackedLandmarks(int64_t first_track_id) const {
  Features features;
  for (const SimulatedTracker::Track& track : tracker_.tracks()) {
    if (std::ssize(features.keypoints) == options_.max_keypoints) break;
    if (!track.point.landmark_id || track.id < first_track_id) continue;
    AddSimulatedKeypoint(KeypointAt(track.pixel, track.id),
                         *track.point.landmark_id, &features);
  }
  return features;
}

Features FeatureSimulation::SightLandmarks(
    const std::vector<ScenePoint>& points, const Pose& local_from_cam) {
  const Pose cam_from_local = local_from_cam.Inverse();
  Features features;
  for (const ScenePoint& point : points) {
    const Eigen::Vector2d pixel =
        *rig_.cameras[0].model.Project(cam_from_local * point.point_in_local) +
        random_.Normals<2>(options_.tracker.pixel_sigma);
    AddSimulatedKeypoint(KeypointAt(pixel, kNoTrack), *point.landmark_id,
                         &features);
  }
  return features;
}

}  // namespace pilotage
