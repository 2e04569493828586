// A whole map version in memory: what builders make and exporters read.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "geometry/pose.h"
#include "sensors/camera.h"
#include "sensors/frame.h"
#include "sensors/map_observation.h"
#include "sensors/rig.h"

namespace pilotage {

inline constexpr int kMaxMapKeyframes = 1'000'000;
inline constexpr int kMaxSharedErrors = 256;  // For each keyframe.

struct Keyframe {
  int64_t time_ns = 0;
  KeyframePose pose;  // Its id is the keyframe's index in the map.
  Camera camera;
  Pose imu_from_cam;  // The identity where the map has no IMU.
  std::string image_name;
  int source = 0;  // Index in MapDescription::sources, where there are any.
  // Most useful first; none in a map imported from match files. Track ids are
  // not stored.
  Features features;
};

// A keyframe's feature that shows a landmark. The bearing is that of the
// feature's pixel, so a builder that refines a pixel moves the keypoint.
struct Observation {
  uint32_t keyframe = 0;
  uint32_t feature = 0;  // Belongs to one landmark at most.
  float bearing_sigma_rad = 0;
  // 1 / distance, from stereo or as imported. A sigma of 0 means not measured.
  float inverse_range = 0;
  float inverse_range_sigma = 0;

  bool operator==(const Observation&) const = default;
};

struct Landmark {
  Eigen::Vector3d point_in_map = Eigen::Vector3d::Zero();
  // At least one. They come back from a store ordered by keyframe and feature.
  // Of several in one keyframe the first measures, and all are matched against.
  std::vector<Observation> observations;
};

// A run of keyframes where robots may localize badly.
struct WeakSpot {
  uint32_t first_keyframe = 0;
  uint32_t last_keyframe = 0;
  Eigen::Vector3d position_in_map = Eigen::Vector3d::Zero();
  std::string reason;  // What is weak, and the cure.
};

// Zero stands for what was not measured.
struct MapQuality {
  double path_length_m = 0;
  double coverage = 0;  // The fraction of the path that is well mapped.
  double reprojection_rms_px = 0;
  double median_position_sigma_m = 0;
  double max_position_sigma_m = 0;
  double median_rotation_sigma_rad = 0;
  double max_rotation_sigma_rad = 0;
  int loop_closures = 0;
  std::vector<WeakSpot> weak_spots;
  std::vector<std::string> warnings;
};

struct MapDescription {
  std::string descriptor;  // As in Features; empty in a map without features.
  bool gravity_aligned = false;  // Whether the map's z axis points up.
  std::string gauge;  // In words, what the covariances are relative to.
  std::vector<std::string> sources;  // The recordings or files it was made of.
  MapQuality quality;
  // By index in `sources`, the rigs as the build knew them. Masks are not
  // stored.
  std::map<int, Rig> rigs;
};

struct MapData {
  MapDescription description;
  std::vector<Keyframe> keyframes;
  std::vector<Landmark> landmarks;  // A landmark's id is its index.
  // Whatever a builder needs to extend the map, in a versioned format of its
  // own. The store only keeps it.
  std::string builder_state;
};

}  // namespace pilotage
