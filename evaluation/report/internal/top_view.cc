#include "evaluation/report/internal/top_view.h"

#include <cmath>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"

namespace pilotage {

TopView::TopView(const Eigen::Vector3d& up, const Eigen::Vector3d& anchor)
    : along_z_(up.normalized().z() > std::cos(5 * kRadiansPerDegree)),
      view_from_map_(RotationBetween(along_z_ ? Eigen::Vector3d::UnitZ() : up,
                                     Eigen::Vector3d::UnitZ())
                         .toRotationMatrix()
                         .topRows<2>()) {
  // Far from the origin, the ticks count from a whole kilometre.
  for (int axis = 0; axis < 3; ++axis) {
    if (std::abs(anchor[axis]) > 1e4) {
      origin_[axis] = 1e3 * std::round(anchor[axis] / 1e3);
    }
  }
}

Plot TopView::EmptyPlot(const std::string& title) const {
  const auto label = [&](const char* name, double origin) -> std::string {
    if (!along_z_) return "metres";
    if (origin == 0) return absl::StrFormat("%s (m)", name);
    return absl::StrFormat("%s (m from %.0f)", name, origin);
  };
  return {.title = title,
          .x_label = label("x", origin_.x()),
          .y_label = label("y", origin_.y()),
          .scale = PlotScale::kEqual,
          .height_px = 560};
}

PlotLayer TopView::Landmarks(const MapOverview& map) const {
  PlotLayer layer{Mark::kBackdrop, {}, kPaleGrey, "landmarks", 2};
  for (const Eigen::Vector3d& point : map.landmarks_in_map) {
    layer.points.push_back((*this)(point));
  }
  return layer;
}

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
