// A robot's whole input at the level of features, a frame at a time and in
// constant memory:
//
//   auto map = std::make_shared<SimulatedMap>(
//       rig.cameras[0], SamplePath(SaddlePath(22), 200, 0.2),
//       SimulatedMapOptions{}, seed);
//   FeatureSimulation simulation(rig, SaddlePath(), {}, map, seed);
//   for (int i = 0; i < 600; ++i) {
//     SimulatedStep step = simulation.Next();  // Edit it at will.
//     for (const ImuSample& sample : step.imu) localizer->AddImu(sample);
//     status = localizer->AddFrame(step.frame);
//   }
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "evaluation/simulation/path.h"
#include "evaluation/simulation/random.h"
#include "evaluation/simulation/simulated_imu.h"
#include "evaluation/simulation/simulated_map.h"
#include "evaluation/simulation/simulated_step.h"
#include "evaluation/simulation/simulated_tracker.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

struct TimeSpan {
  double from_s = 0;
  double until_s = 0;

  bool Contains(double time_s) const {
    return time_s >= from_s && time_s < until_s;
  }
};

// The defaults are the paper's.
struct FeatureSimulationOptions {
  double frame_rate_hz = 10;
  SimulatedImuOptions imu;
  SimulatedTrackerOptions tracker;

  // Frames this far apart carry keypoints for the map; with 0, all do.
  double query_period_s = 2;
  int max_keypoints = 30;
  // With 0, the keypoints are fresh sightings of one keyframe's landmarks.
  // Otherwise this share of new tracks start on landmarks of any keyframe in
  // reach, and those tracks are the keypoints.
  double landmark_track_fraction = 0;
  // Whether those fresh sightings start tracks, and so can be followed.
  bool track_fresh_keypoints = false;

  std::vector<TimeSpan> blind;     // No tracks and no keypoints.
  std::vector<TimeSpan> unmapped;  // No keypoints.
  // For this time the robot's surroundings are a copy of another mapped place.
  TimeSpan look_alike;
  Pose original_from_copy;  // Both in the local frame.
};

class FeatureSimulation {
 public:
  // `rig` is the true one, and `map` may be null.
  FeatureSimulation(const Rig& rig, Path path, FeatureSimulationOptions options,
                    std::shared_ptr<const SimulatedMap> map, uint64_t seed);

  // The first step is at time 0.
  SimulatedStep Next();

 private:
  void See(SimulatedStep* step);
  std::optional<ScenePoint> OfferLandmark(
      const std::vector<uint32_t>& keyframes, const Pose& local_from_original);
  std::vector<ScenePoint> LandmarksInView(uint32_t keyframe_id,
                                          const Pose& local_from_original,
                                          const Pose& local_from_cam) const;
  Features TrackedLandmarks(int64_t first_track_id) const;
  Features SightLandmarks(const std::vector<ScenePoint>& points,
                          const Pose& local_from_cam);

  Rig rig_;
  FeatureSimulationOptions options_;
  std::shared_ptr<const SimulatedMap> map_;
  Path path_;
  SimulatedImu imu_;
  SimulatedTracker tracker_;
  Random random_;
  int64_t frames_ = 0;
};

}  // namespace pilotage
