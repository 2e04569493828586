// One figure as inline SVG. However many points it is given, it draws only as
// many as its pixels can show.
#pragma once

#include <Eigen/Core>
#include <limits>
#include <string>
#include <vector>

namespace pilotage {

// A point that is not finite breaks a line.
using PlotPoints = std::vector<Eigen::Vector2d>;
inline constexpr double kPlotGap = std::numeric_limits<double>::quiet_NaN();

// These stay apart for the colour-blind too.
inline constexpr char kBlue[] = "#0b6fb8";
inline constexpr char kPaleBlue[] = "#cfe4f5";
inline constexpr char kGreen[] = "#0a9468";
inline constexpr char kAmber[] = "#e69f00";
inline constexpr char kRed[] = "#cf3d2e";
inline constexpr char kGrey[] = "#8792a2";
inline constexpr char kPaleGrey[] = "#c9cfd8";
inline constexpr char kInk[] = "#1c2430";

enum class PlotScale {
  kLinear,       // Both axes include 0.
  kLogarithmic,  // Of y.
  kEqual,        // A metre is as long on both axes.
};

enum class Mark {
  kLine,
  kDots,
  kBackdrop,  // Dots that may fall outside the figure.
  kBand,      // From -y to y. Its highest peaks may fall outside the figure.
  kRings,     // Numbered from 1.
};

struct PlotLayer {
  Mark mark = Mark::kLine;
  PlotPoints points;
  const char* colour = kBlue;
  std::string legend;
  double width_px = 1.5;
};

struct Plot {
  std::string title;
  std::string x_label = "time (s)";
  std::string y_label;
  PlotScale scale = PlotScale::kLinear;
  int height_px = 200;
  std::vector<PlotLayer> layers;  // From the bottom up.

  bool empty() const;
  std::string Html(int width_px) const;
};

// The error along one axis of a position, inside its 3 sigma bounds.
class ErrorPlots {
 public:
  explicit ErrorPlots(const std::string& subject);

  void Add(double time_s, const Eigen::Vector3d& error_m,
           const Eigen::Vector3d& sigma_m);
  void AddGap();

  const std::vector<Plot>& plots() const { return plots_; }

 private:
  std::vector<Plot> plots_;  // For x, y and z.
};

}  // namespace pilotage
