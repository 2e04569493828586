// A keyframe of a map that is being built. The `world` frame is the map's,
// moved so that the origin is near the keyframes.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "geometry/pose.h"
#include "mapping/internal/bundle.h"
#include "mapping/internal/rig_models.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

// A point of an image. It may be described several times, at different scales
// and angles, but it is measured once.
struct KeyframeCorner {
  int feature = 0;  // The finest of its features, which gives its pixel.
  Eigen::Vector3d bearing_in_cam;  // At the frame's stamp.
  double sigma_rad = 0;            // As detected; see Observations.
  double aligned_sigma_rad = 0;    // 0 until AlignTracks has found it.
  double inverse_range = 0;        // From stereo.
  double inverse_range_sigma = 0;  // 0 without stereo.
  std::optional<StereoPixels> stereo_pixels;
};

struct DraftKeyframe {
  int64_t time_ns = 0;  // On the IMU's clock, in steady time: see Timeline.
  int64_t stamp_shift_ns = 0;  // From there to the recording's own stamps.
  int recording = 0;
  std::string image_name;
  RigCamera camera;
  Bundle::State state;  // The body is the IMU.
  // In the body, without the bias. Without it, the rolling shutter is ignored.
  std::optional<Eigen::Vector3d> turn_rate;
  Image image;  // Of the first camera; empty in a fixed keyframe.
  Features features;
  std::vector<KeyframeCorner> corners;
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

  int64_t stamp_ns() const { return time_ns + stamp_shift_ns; }

  CameraRates Rates() const;

  Pose WorldFromCam() const {
    return state.world_from_body * camera.imu_from_cam;
  }
};

using DraftKeyframes = std::span<const DraftKeyframe>;

struct CornerId {
  int keyframe = 0;
  int corner = 0;

  bool operator==(const CornerId&) const = default;
};

// The observations of one landmark, at most one in each keyframe.
struct LandmarkTrack {
  std::vector<CornerId> corners;
  Eigen::Vector3d point_in_world = Eigen::Vector3d::Zero();
};

// A keyframe with the features of the first image and, where the second one
// shows them too, their ranges.
DraftKeyframe DescribeKeyframe(const Rig& rig, std::span<const Image> images);

// Groups the keyframe's features into corners.
void FindCorners(DraftKeyframe& keyframe);

// Derives the corners' bearings and ranges from their pixels again, with
// another calibration. `inverse_ranges` are those of the corners' points, or 0.
void Recalibrate(const Rig& rig, std::span<const double> inverse_ranges,
                 DraftKeyframe& keyframe);

}  // namespace pilotage
