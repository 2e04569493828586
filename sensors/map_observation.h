// What a map tells a robot about the points that it sees.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <vector>

#include "geometry/pose.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"

namespace pilotage {

// Six error modes that several keyframes share. With z a standard normal
// 6-vector, the same for all keyframes that name this `id`, the keyframe's
// error gains loading * z.
struct SharedError {
  uint32_t id = 0;
  Matrix6d loading = Matrix6d::Zero();
};

// A keyframe's pose and error, in the convention of Perturb. The error is an
// independent part plus the shared modes.
struct KeyframePose {
  uint32_t id = 0;
  Pose map_from_cam;
  Matrix6d own_covariance = Matrix6d::Zero();
  std::vector<SharedError> shared;

  Matrix6d Covariance() const {
    Matrix6d total = own_covariance;
    for (const SharedError& modes : shared) {
      total += modes.loading.lazyProduct(modes.loading.transpose());
    }
    return total;
  }
};

// One keyframe's measurement of a landmark.
struct LandmarkView {
  uint32_t keyframe_id = 0;
  Eigen::Vector3d bearing_in_cam = Eigen::Vector3d::UnitZ();
  double bearing_sigma_rad = 0;
  // 1 / distance, from stereo or as imported. A sigma of 0 means not measured.
  double inverse_range = 0;
  double inverse_range_sigma = 0;
  // Whether it was triangulated from other keyframes, not by a stereo pair.
  bool range_is_triangulated = false;
};

// Ranges err together, since their baseline does: its turn adds to every
// inverse range, and its length scales them. So beyond its own noise, one near
// `inverse_range` is off by the dot product of these weights with a standard
// normal vector. A stereo rig has one such vector for the whole map.
// Triangulated ranges have one for each keyframe.
inline Eigen::Vector4d SharedRangeWeights(const LandmarkView& view,
                                          double inverse_range) {
  Eigen::Vector4d weights;
  if (view.range_is_triangulated) {
    // A degree and ten centimetres, in a baseline of a metre.
    weights << 0.015 * view.bearing_in_cam, 0.1 * inverse_range;
  } else {
    weights << 0.5 * view.inverse_range_sigma * view.bearing_in_cam,
        0.005 * inverse_range;
  }
  return weights;
}

inline constexpr int kMaxLandmarkViews = 4;

// Within a map version, one id always comes with the same views: the filter
// remembers that their noise does not change.
struct MapLandmark {
  uint64_t id = 0;
  Eigen::Vector3d point_in_map = Eigen::Vector3d::Zero();
  std::vector<LandmarkView> views;  // 1 to kMaxLandmarkViews.
};

struct LandmarkMatch {
  Eigen::Vector2d pixel = Eigen::Vector2d::Zero();  // In the first camera.
  double pixel_sigma = 1;
  int64_t track_id = kNoTrack;
  MapLandmark landmark;
};

struct MapAnswer {
  std::vector<LandmarkMatch> matches;   // Best first. Some may be wrong.
  std::vector<KeyframePose> keyframes;  // All that the views name.
  // The pose of the query's camera, where the search has solved for it. The
  // matches are then its inliers.
  std::optional<UncertainPose> fix;
};

}  // namespace pilotage
