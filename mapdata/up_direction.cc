#include "mapdata/up_direction.h"

namespace pilotage {

// Inverse iteration from the images' up direction: a few steps settle on the
// normal of a flat path, and leave a straight one as the cameras saw it.
Eigen::Vector3d GuessUp(const MapOverview& map) {
  if (map.info.description.gravity_aligned || map.keyframes.empty()) {
    return Eigen::Vector3d::UnitZ();
  }
  Eigen::Vector3d up = 1e-6 * Eigen::Vector3d::Ones();
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  for (const KeyframeOverview& keyframe : map.keyframes) {
    up -= keyframe.map_from_cam.rotation * Eigen::Vector3d::UnitY();
    centre += keyframe.map_from_cam.translation / map.keyframes.size();
  }
  Eigen::Matrix3d spread = 1e-12 * Eigen::Matrix3d::Identity();
  for (const KeyframeOverview& keyframe : map.keyframes) {
    const Eigen::Vector3d offset = keyframe.map_from_cam.translation - centre;
    spread += offset * offset.transpose();
  }
  const Eigen::Matrix3d inverse =
      (spread / spread.trace() + 0.02 * Eigen::Matrix3d::Identity()).inverse();
  for (int step = 0; step < 6; ++step) up = (inverse * up).normalized();
  return up;
}

}  // namespace pilotage
