// A map without images, whose errors are drawn from the covariance it states.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <span>
#include <vector>

#include "evaluation/simulation/random.h"
#include "evaluation/simulation/simulated_tracker.h"
#include "geometry/rotation.h"
#include "sensors/rig.h"
#include "vision/map_query.h"

namespace pilotage {

// The defaults are the paper's.
struct SimulatedMapOptions {
  Pose map_from_local;  // The truth. The seed's noise does not depend on it.

  // Each keyframe's own error, on every axis.
  double sigma_m = 0.1;
  double sigma_rad = 0.9 * kRadiansPerDegree;

  // A further error that changes smoothly, over about `drift_keyframes`.
  double drift_sigma_m = 0;
  double drift_sigma_rad = 0;
  int drift_keyframes = 50;
  bool state_drift_as_shared = true;  // Otherwise as if it were independent.

  int landmarks_per_keyframe = 50;
  double min_range_m = 5;
  double max_range_m = 20;
  int views = 1;  // The landmark's keyframe and those after it, if they see it.
  double pixel_sigma = 1;
  double inverse_range_sigma = 0.005;  // 1/m, measured in the first view.

  // A robot recognises the landmarks of keyframes this close to its camera.
  double reach_m = 4;
  double reach_rad = 0.7;

  double wrong_match_fraction = 0;
  // Whether a guided query finds only what lies where its pose predicts.
  bool heed_guidance = true;
};

// Adds a keypoint whose descriptor is the name of the landmark that it shows.
void AddSimulatedKeypoint(const Keypoint& keypoint, uint64_t landmark_id,
                          Features* features);

class SimulatedMap : public MapMatcher {
 public:
  // One keyframe of `camera` at each of the IMU's poses.
  SimulatedMap(const RigCamera& camera, std::span<const Pose> local_from_imu,
               const SimulatedMapOptions& options, uint64_t seed);

  // Answers the keypoints of AddSimulatedKeypoint.
  absl::StatusOr<MapAnswer> Match(const MapQuery& query) const override;

  // The keyframes whose landmarks a camera there would recognise.
  std::vector<uint32_t> KeyframesInReach(const Pose& local_from_cam) const;

  // The true points of the landmarks that a keyframe saw first.
  std::span<const ScenePoint> TruePoints(uint32_t keyframe_id) const;

  const std::vector<KeyframePose>& keyframes() const { return keyframes_; }
  const SimulatedMapOptions& options() const { return options_; }

 private:
  void DrawKeyframes();
  void DrawLandmarks(uint32_t keyframe_id, const Camera& camera,
                     Random& random);
  const MapLandmark& Recognise(uint64_t id, const Keypoint& keypoint) const;
  bool IsWherePredicted(const MapQuery& query,
                        const LandmarkMatch& match) const;

  SimulatedMapOptions options_;
  uint64_t seed_;
  Eigen::Vector4d range_error_;       // See SharedRangeWeights.
  std::vector<Pose> local_from_cam_;  // The truth.
  std::vector<KeyframePose> keyframes_;
  // By landmark id. Keyframe k has the ids from first_landmark_[k] to the next.
  std::vector<ScenePoint> true_points_;
  std::vector<MapLandmark> landmarks_;
  std::vector<size_t> first_landmark_ = {0};
};

}  // namespace pilotage
