#include "mapping/internal/quality.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "mapping/internal/statistics.h"

namespace pilotage {
namespace {

// A robot recognises about a third of a keyframe's landmarks, and needs a
// dozen.
constexpr int kWellMappedLandmarks = 40;

// A keyframe is uncertain when its position sigma is above both of these.
constexpr double kUncertainSigmaM = 0.1;
constexpr double kUncertainOverMedian = 3;

// A stride this many times a long one is a jump, and no part of the path.
constexpr double kJumpOverStride = 10;

constexpr char kFewLandmarks[] =
    "few landmarks; record here again with more light, less speed or more "
    "sideways motion";
constexpr char kUncertainPlace[] =
    "uncertain position; close a loop through here, or survey a position";

std::vector<int> CountLandmarks(const MapData& map) {
  std::vector<int> counts(map.keyframes.size());
  for (const Landmark& landmark : map.landmarks) {
    const Observation* last = nullptr;
    for (const Observation& seen : landmark.observations) {
      if (last == nullptr || last->keyframe != seen.keyframe)
        ++counts[seen.keyframe];
      last = &seen;
    }
  }
  return counts;
}

double ReprojectionRms(const MapData& map) {
  double squares = 0;
  double count = 0;
  for (const Landmark& landmark : map.landmarks) {
    if (landmark.observations.front().keyframe ==
        landmark.observations.back().keyframe) {
      continue;  // A point from one keyframe has no error to show.
    }
    for (const Observation& seen : landmark.observations) {
      const Keyframe& keyframe = map.keyframes[seen.keyframe];
      const Keypoint& keypoint = keyframe.features.keypoints[seen.feature];
      const auto pixel = keyframe.camera.Project(
          keyframe.pose.map_from_cam.Inverse() * landmark.point_in_map);
      if (!pixel) continue;
      squares +=
          (*pixel - Eigen::Vector2d(keypoint.x, keypoint.y)).squaredNorm();
      ++count;
    }
  }
  return count > 0 ? std::sqrt(squares / count) : 0;
}

// Returns the keyframes' position sigmas.
std::vector<double> MeasureSigmas(const MapData& map, MapQuality& quality) {
  std::vector<double> metres, radians;
  for (const Keyframe& keyframe : map.keyframes) {
    const Vector6d variances = keyframe.pose.Covariance().diagonal();
    metres.push_back(std::sqrt(variances.head<3>().mean()));
    radians.push_back(std::sqrt(variances.tail<3>().mean()));
  }
  quality.median_position_sigma_m = MedianOf(metres);
  quality.max_position_sigma_m = QuantileOf(metres, 1);
  quality.median_rotation_sigma_rad = MedianOf(radians);
  quality.max_rotation_sigma_rad = QuantileOf(radians, 1);
  return metres;
}

// The way to each keyframe from the one before.
std::vector<double> Strides(const MapData& map) {
  std::vector<double> strides(map.keyframes.size());
  for (size_t i = 1; i < strides.size(); ++i) {
    const Keyframe& from = map.keyframes[i - 1];
    const Keyframe& to = map.keyframes[i];
    if (from.source != to.source) continue;
    strides[i] =
        (to.pose.map_from_cam.translation - from.pose.map_from_cam.translation)
            .norm();
  }
  const double jump_m = kJumpOverStride * QuantileOf(strides, 0.75);
  for (double& stride : strides) stride = stride > jump_m ? 0 : stride;
  return strides;
}

void AddWeakKeyframe(const MapData& map, uint32_t id, const char* reason,
                     std::vector<WeakSpot>& spots) {
  if (spots.empty() || spots.back().last_keyframe + 1 != id ||
      spots.back().reason != reason) {
    spots.push_back({.first_keyframe = id, .reason = reason});
  }
  WeakSpot& spot = spots.back();
  spot.last_keyframe = id;
  spot.position_in_map = map.keyframes[(spot.first_keyframe + id) / 2]
                             .pose.map_from_cam.translation;
}

}  // namespace

void MeasureQuality(MapData& map) {
  MapQuality& quality = map.description.quality;
  quality.reprojection_rms_px = ReprojectionRms(map);
  const std::vector<double> sigmas_m = MeasureSigmas(map, quality);
  const std::vector<double> strides = Strides(map);
  const std::vector<int> landmarks = CountLandmarks(map);
  double covered_m = 0;
  quality.path_length_m = 0;
  quality.weak_spots.clear();
  for (uint32_t id = 0; id < map.keyframes.size(); ++id) {
    quality.path_length_m += strides[id];
    if (landmarks[id] >= kWellMappedLandmarks) covered_m += strides[id];
    if (landmarks[id] < kWellMappedLandmarks && !map.landmarks.empty()) {
      AddWeakKeyframe(map, id, kFewLandmarks, quality.weak_spots);
    } else if (sigmas_m[id] > std::max(kUncertainSigmaM,
                                       kUncertainOverMedian *
                                           quality.median_position_sigma_m)) {
      AddWeakKeyframe(map, id, kUncertainPlace, quality.weak_spots);
    }
  }
  quality.coverage = covered_m > 0 ? covered_m / quality.path_length_m : 0;
}

}  // namespace pilotage
