#include "evaluation/report/plot.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "evaluation/report/internal/axes.h"
#include "evaluation/report/internal/escape.h"

namespace pilotage {
namespace {

bool HasPoints(const PlotLayer& layer) {
  return std::any_of(layer.points.begin(), layer.points.end(),
                     [](const auto& point) { return point.allFinite(); });
}

// The unbroken stretches of a line, in pixels. Of successive points in one
// column of pixels, the highest and the lowest stand for all.
std::vector<PlotPoints> ThinnedStretches(const PlotPoints& points,
                                         const PlotAxes& axes) {
  PlotPoints pixels;
  for (const Eigen::Vector2d& point : points) {
    pixels.push_back(axes.ToPixel(point));
  }
  std::vector<PlotPoints> stretches(1);
  for (auto from = pixels.begin(); from != pixels.end();) {
    if (!from->allFinite()) {
      if (!stretches.back().empty()) stretches.emplace_back();
      ++from;
      continue;
    }
    const auto until = std::find_if(from, pixels.end(), [&](const auto& pixel) {
      return std::floor(pixel.x()) != std::floor(from->x());
    });
    const auto [top, bottom] = std::minmax_element(
        from, until,
        [](const auto& a, const auto& b) { return a.y() < b.y(); });
    stretches.back().push_back(*std::min(top, bottom));
    if (top != bottom) stretches.back().push_back(*std::max(top, bottom));
    from = until;
  }
  if (stretches.back().empty()) stretches.pop_back();
  return stretches;
}

std::string PathThrough(const PlotPoints& pixels) {
  std::string path = "M";
  for (const Eigen::Vector2d& pixel : pixels) {
    absl::StrAppendFormat(&path, "%.1f,%.1f ", pixel.x(), pixel.y());
  }
  return path + "h0";  // So that a lone point shows.
}

std::string StrokeOf(const PlotLayer& layer, const std::string& path) {
  return absl::StrFormat(R"(<path stroke="%s" stroke-width="%g" d="%s"/>)",
                         layer.colour, layer.width_px, path);
}

std::string LineSvg(const PlotLayer& layer, const PlotAxes& axes) {
  std::string path;
  for (const PlotPoints& stretch : ThinnedStretches(layer.points, axes)) {
    path += PathThrough(stretch);
  }
  return StrokeOf(layer, path);
}

std::string BandSvg(const PlotLayer& layer, const PlotAxes& axes) {
  const double zero_px = axes.ToPixel({0, 0}).y();
  std::string path;
  for (PlotPoints outline : ThinnedStretches(layer.points, axes)) {
    for (size_t i = outline.size(); i-- > 0;) {
      const Eigen::Vector2d upper = outline[i];
      outline.emplace_back(upper.x(), 2 * zero_px - upper.y());
    }
    path += PathThrough(outline) + "z";
  }
  return absl::StrFormat(R"(<path style="fill:%s" d="%s"/>)", layer.colour,
                         path);
}

std::string DotsSvg(const PlotLayer& layer, const PlotAxes& axes) {
  const Eigen::AlignedBox2d area(Eigen::Vector2d::Zero(), axes.area_px());
  std::set<std::pair<int64_t, int64_t>> taken;
  std::string path;
  for (const Eigen::Vector2d& point : layer.points) {
    const Eigen::Vector2d pixel = axes.ToPixel(point);
    if (area.contains(pixel) &&
        taken.emplace(std::lround(pixel.x()), std::lround(pixel.y())).second) {
      path += PathThrough({pixel});
    }
  }
  return StrokeOf(layer, path);
}

std::string RingsSvg(const PlotLayer& layer, const PlotAxes& axes) {
  std::string svg;
  for (size_t i = 0; i < layer.points.size(); ++i) {
    const Eigen::Vector2d pixel = axes.ToPixel(layer.points[i]);
    if (!pixel.allFinite()) continue;
    absl::StrAppendFormat(
        &svg,
        R"(<circle cx="%.1f" cy="%.1f" r="10" fill="#fff" stroke="%s" )"
        R"(stroke-width="2"/><text x="%.1f" y="%.1f" text-anchor="middle">)"
        "%d</text>",
        pixel.x(), pixel.y(), layer.colour, pixel.x(), pixel.y() + 4, i + 1);
  }
  return svg;
}

std::string LayerSvg(const PlotLayer& layer, const PlotAxes& axes) {
  switch (layer.mark) {
    case Mark::kLine:
      return LineSvg(layer, axes);
    case Mark::kBand:
      return BandSvg(layer, axes);
    case Mark::kRings:
      return RingsSvg(layer, axes);
    case Mark::kDots:
    case Mark::kBackdrop:
      break;
  }
  return DotsSvg(layer, axes);
}

const char* SwatchClass(Mark mark) {
  if (mark == Mark::kLine) return "line";
  if (mark == Mark::kRings) return "ring";
  return mark == Mark::kBand ? "area" : "dot";
}

}  // namespace

bool Plot::empty() const {
  return std::none_of(layers.begin(), layers.end(), HasPoints);
}

std::string Plot::Html(int width_px) const {
  const PlotAxes axes(*this, width_px);
  std::string legend;
  std::string drawing;
  for (const PlotLayer& layer : layers) {
    if (!HasPoints(layer)) continue;
    drawing += LayerSvg(layer, axes);
    if (layer.legend.empty()) continue;
    absl::StrAppend(&legend, "<span><i class=\"", SwatchClass(layer.mark),
                    "\" style=\"color:", layer.colour, "\"></i>",
                    EscapeHtml(layer.legend), "</span>");
  }
  return absl::StrCat("<figure><figcaption><b>", EscapeHtml(title), "</b>",
                      legend, "</figcaption>", axes.Svg(drawing),
                      "</figure>\n");
}

ErrorPlots::ErrorPlots(const std::string& subject) {
  for (const char* axis : {"x", "y", "z"}) {
    plots_.push_back({.title = absl::StrCat(subject, ", ", axis),
                      .y_label = "metres",
                      .layers = {{Mark::kBand, {}, kPaleBlue, "±3σ"},
                                 {Mark::kLine, {}, kBlue, "error", 1.2}}});
  }
}

void ErrorPlots::Add(double time_s, const Eigen::Vector3d& error_m,
                     const Eigen::Vector3d& sigma_m) {
  for (int axis = 0; axis < 3; ++axis) {
    plots_[axis].layers[0].points.emplace_back(time_s, 3 * sigma_m[axis]);
    plots_[axis].layers[1].points.emplace_back(time_s, error_m[axis]);
  }
}

void ErrorPlots::AddGap() {
  Add(kPlotGap, Eigen::Vector3d::Zero(), Eigen::Vector3d::Zero());
}

}  // namespace pilotage
