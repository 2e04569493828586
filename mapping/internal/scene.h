// A map while it is being built. Its `world` frame is the map's, moved so that
// the origin is near the keyframes.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "geometry/pose.h"
#include "mapping/internal/bundle.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

// A point of an image. It may be described several times, at different scales
// and angles, but it is measured once.
struct SceneCorner {
  int feature = 0;  // The finest of its features, which gives its pixel.
  Eigen::Vector3d bearing_in_cam;
  double sigma_rad = 0;            // As detected; see Scene::BearingSigma.
  double aligned_sigma_rad = 0;    // 0 until AlignTracks has found it.
  double inverse_range = 0;        // From stereo.
  double inverse_range_sigma = 0;  // 0 without stereo.
};

struct SceneKeyframe {
  int64_t time_ns = 0;  // On the IMU's clock.
  int recording = 0;
  std::string image_name;
  RigCamera camera;
  Bundle::State state;  // The body is the IMU.
  Image image;          // Of the first camera; empty in a fixed keyframe.
  Features features;
  std::vector<SceneCorner> corners;
  std::vector<int> corner_of_feature;  // -1 where the lens has no ray.
  // How far the camera has to move here for the view to change notably.
  double step_m = 0;

  // What is measured besides images. `run` numbers the stretches of unbroken
  // odometry, and the two links lead from the keyframe before, of the same run.
  std::vector<PoseFactor> priors;
  int run = 0;
  double path_m = 0;  // Travelled since the run began.
  std::optional<Preintegration> imu_link;
  std::optional<RelativePoseFactor> odometry_link;

  Pose WorldFromCam() const {
    return state.world_from_body * camera.imu_from_cam;
  }
};

struct CornerId {
  int keyframe = 0;
  int corner = 0;

  bool operator==(const CornerId&) const = default;
};

// The corners that show one point, at most one of each keyframe.
struct SceneTrack {
  std::vector<CornerId> corners;
  Eigen::Vector3d point_in_world = Eigen::Vector3d::Zero();
};

struct Scene {
  std::vector<SceneKeyframe> keyframes;
  std::vector<SceneTrack> tracks;
  // Those of the map that is being extended, whose keyframes are the fixed
  // ones.
  std::vector<SceneTrack> known_tracks;
  Eigen::Vector3d origin_in_map = Eigen::Vector3d::Zero();
  // The scatter of the corners about their points, over that expected of them.
  double detected_noise_scale = 1;
  double aligned_noise_scale = 0.5;
  Eigen::Vector3d up_in_world = Eigen::Vector3d::UnitZ();
  bool up_is_known = true;
  Eigen::Vector2d range_bias = Eigen::Vector2d::Zero();
  std::optional<Vector6d> lens_error;
  std::vector<Warning> warnings;

  const SceneCorner& corner(CornerId id) const {
    return keyframes[id.keyframe].corners[id.corner];
  }

  // How far the corner's bearing may be from its track's point, on each axis.
  double BearingSigma(CornerId id) const {
    const SceneCorner& seen = corner(id);
    return seen.aligned_sigma_rad > 0
               ? aligned_noise_scale * seen.aligned_sigma_rad
               : detected_noise_scale * seen.sigma_rad;
  }
};

// A keyframe with the features of the first image and, where the second one
// shows them too, their ranges.
SceneKeyframe DescribeKeyframe(const Rig& rig, std::span<const Image> images);

// Groups the keyframe's features into corners.
void FindCorners(SceneKeyframe& keyframe);

// The corner's stereo range, if it has one.
std::optional<RangeFactor> RangeOf(const Scene& scene, CornerId id);

Bundle MakeBundle(const Scene& scene);

// Adjusts the keyframes and the tracks' points.
absl::Status AdjustScene(const AdjustOptions& options, Scene& scene);

}  // namespace pilotage
