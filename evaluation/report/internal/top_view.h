// A map as seen from above, wherever its origin and whichever way is up.
#pragma once

#include <Eigen/Core>
#include <string>

#include "evaluation/report/plot.h"
#include "mapdata/map_info.h"

namespace pilotage {

class TopView {
 public:
  // `anchor` is any point of the scene.
  TopView(const Eigen::Vector3d& up, const Eigen::Vector3d& anchor);

  Eigen::Vector2d operator()(const Eigen::Vector3d& point) const {
    return view_from_map_ * (point - origin_);
  }

  // With labelled axes, and no layers yet.
  Plot EmptyPlot(const std::string& title) const;

  PlotLayer Landmarks(const MapOverview& map) const;

  // Whether its axes are not the map's x and y.
  bool tilted() const { return !along_z_; }

 private:
  bool along_z_;
  Eigen::Matrix<double, 2, 3> view_from_map_;
  Eigen::Vector3d origin_ = Eigen::Vector3d::Zero();
};

}  // namespace pilotage
