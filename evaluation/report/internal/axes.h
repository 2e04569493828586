// From a plot's values to its pixels.
#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <string>

#include "evaluation/report/plot.h"

namespace pilotage {

class PlotAxes {
 public:
  // The plot must not be empty.
  PlotAxes(const Plot& plot, int width_px);

  // Within the drawing area, from its top left corner; NaN for a gap.
  Eigen::Vector2d ToPixel(const Eigen::Vector2d& point) const;

  // The grid, ticks and labels round `drawing`, which is clipped to the area.
  std::string Svg(const std::string& drawing) const;

  const Eigen::Vector2d& area_px() const { return area_px_; }

 private:
  Eigen::Vector2d Scaled(const Eigen::Vector2d& point) const;
  void FitLayers();
  void PadBounds();
  std::string Ticks(int axis) const;

  const Plot& plot_;
  int width_px_;
  Eigen::Vector2d area_px_;
  Eigen::AlignedBox2d bounds_;  // Of scaled values.
};

}  // namespace pilotage
