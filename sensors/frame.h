// What the cameras give at one instant: images, or a front end's features.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <string>
#include <vector>

namespace pilotage {

// 8-bit grey, rows without padding.
struct Image {
  int width = 0;
  int height = 0;
  std::vector<uint8_t> pixels;

  bool empty() const { return pixels.empty(); }
};

// One id in two cameras is a stereo match. An id is never given to another
// point.
struct TrackPoint {
  int64_t track_id = 0;  // Not negative.
  int camera = 0;
  Eigen::Vector2d pixel = Eigen::Vector2d::Zero();  // Raw, so distorted.
};

inline constexpr int64_t kNoTrack = -1;

struct Keypoint {
  float x = 0, y = 0;   // Raw pixels at full resolution.
  float scale = 1;      // Size of the described patch, 1 for the finest.
  float angle_rad = 0;  // Orientation of the described patch.
  int64_t track_id = kNoTrack;  // The track that this same pixel belongs to.
};

// Described points of one image of the first camera.
struct Features {
  std::string descriptor;  // Name and version, such as "name/1".
  int descriptor_bytes = 0;
  std::vector<Keypoint> keypoints;
  std::vector<uint8_t> descriptors;  // descriptor_bytes for each keypoint.
};

// A match between the first camera and a map keyframe, made by the robot's own
// front end.
struct GivenMatch {
  int64_t keyframe_time_ns = 0;  // Names the keyframe, to within 1 ms.
  Eigen::Vector2d pixel = Eigen::Vector2d::Zero();
  Eigen::Vector2d keyframe_pixel = Eigen::Vector2d::Zero();
  Eigen::Vector3d point_in_keyframe = Eigen::Vector3d::Zero();
  int64_t track_id = kNoTrack;  // The track that `pixel` belongs to.
};

// Holds images or tracks. With neither, it counts as a frame that saw nothing.
struct Frame {
  int64_t time_ns = 0;  // On the camera's clock.
  // In the rig's order; an empty image is a missing stereo half.
  std::vector<Image> images;
  std::vector<TrackPoint> tracks;
  Features features;  // Goes with tracks, on frames that may ask the map.
  std::vector<GivenMatch> matches;
};

}  // namespace pilotage
