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

}  // namespace pilotage
