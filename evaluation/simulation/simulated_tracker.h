// Feature tracks without images: points are made as they are needed, and
// forgotten when they leave the view.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "evaluation/simulation/random.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

// The defaults are the paper's.
struct SimulatedTrackerOptions {
  int tracks = 100;  // In the first camera; the second sees most of them too.
  double min_range_m = 5;  // Of a new point.
  double max_range_m = 10;
  double pixel_sigma = 1;
  double loss_per_frame = 0;  // The chance that a track in view ends anyway.
};

struct ScenePoint {
  Eigen::Vector3d point_in_local;
  // It cannot be tracked from further away. Otherwise a robot that circles
  // would soon hold nothing but the points in the middle, for ever.
  double max_range_m = 0;
  std::optional<uint64_t> landmark_id;  // If a map has this point.

  // Empty unless the point is in range and on the image.
  std::optional<Eigen::Vector2d> PixelIn(const Camera& camera,
                                         const Pose& cam_from_local) const;
};

class SimulatedTracker {
 public:
  struct Track {
    int64_t id = 0;
    ScenePoint point;
    // As last reported in the first camera.
    Eigen::Vector2d pixel = Eigen::Vector2d::Zero();
  };

  // Offers a point for a new track; without an offer, a random one is made.
  using PointSource = std::function<std::optional<ScenePoint>()>;

  SimulatedTracker(Rig rig, const SimulatedTrackerOptions& options,
                   uint64_t seed);

  // One frame's tracks, sorted by camera and then id.
  std::vector<TrackPoint> Observe(const Pose& local_from_imu,
                                  const PointSource& source = nullptr);

  // For a rolling shutter: the IMU's pose a short while from the next frame.
  void SetMotion(std::function<Pose(double)> pose_after) {
    pose_after_ = std::move(pose_after);
  }

  // Adds a track beyond the usual number, for the next call of Observe.
  void StartTrack(const ScenePoint& point) {
    tracks_.push_back({next_id_++, point});
  }
  void EndAllTracks() { tracks_.clear(); }

  const std::vector<Track>& tracks() const { return tracks_; }
  int64_t next_id() const { return next_id_; }

  bool Follows(uint64_t landmark_id) const;

 private:
  void StartTracks(const Pose& local_from_cam, const PointSource& source);

  Rig rig_;
  SimulatedTrackerOptions options_;
  Random random_;
  std::vector<Track> tracks_;
  int64_t next_id_ = 0;
  std::function<Pose(double)> pose_after_;
};

}  // namespace pilotage
