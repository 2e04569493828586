#include "evaluation/report/internal/axes.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "evaluation/report/internal/escape.h"

namespace pilotage {
namespace {

constexpr int kLeftPx = 58;
constexpr int kRightPx = 20;
constexpr int kTopPx = 8;
constexpr int kBottomPx = 38;
// Narrower than this, its labels could not be read, so the figure scrolls.
constexpr int kSmallestWidthPercent = 60;

// The next of 1, 2, 5, 10, 20...
double RoundStep(double at_least) {
  const double decade = std::pow(10, std::floor(std::log10(at_least)));
  for (const double factor : {1, 2, 5}) {
    if (factor * decade >= at_least) return factor * decade;
  }
  return 10 * decade;
}

double QuantileOf(std::vector<double> values, double share) {
  const auto nth = values.begin() + std::lround(share * (values.size() - 1));
  std::nth_element(values.begin(), nth, values.end());
  return *nth;
}

}  // namespace

PlotAxes::PlotAxes(const Plot& plot, int width_px)
    : plot_(plot),
      width_px_(width_px),
      area_px_(width_px - kLeftPx - kRightPx,
               plot.height_px - kTopPx - kBottomPx) {
  FitLayers();
  PadBounds();
}

Eigen::Vector2d PlotAxes::Scaled(const Eigen::Vector2d& point) const {
  if (plot_.scale != PlotScale::kLogarithmic) return point;
  return {point.x(), std::log10(point.y())};
}

void PlotAxes::FitLayers() {
  Eigen::AlignedBox2d backdrop;
  for (const PlotLayer& layer : plot_.layers) {
    std::vector<double> xs, ys;
    for (const Eigen::Vector2d& point : layer.points) {
      const Eigen::Vector2d scaled = Scaled(point);
      if (!scaled.allFinite()) continue;
      xs.push_back(scaled.x());
      ys.push_back(scaled.y());
    }
    if (xs.empty()) continue;
    const double left_out = layer.mark == Mark::kBackdrop ? 0.01 : 0;
    Eigen::Vector2d low(QuantileOf(xs, left_out), QuantileOf(ys, left_out));
    Eigen::Vector2d high(QuantileOf(xs, 1 - left_out),
                         QuantileOf(ys, 1 - left_out));
    if (layer.mark == Mark::kBand) {
      high.y() = std::min(high.y(), 1.5 * QuantileOf(ys, 0.9));
      low.y() = -high.y();
    }
    (layer.mark == Mark::kBackdrop ? backdrop : bounds_)
        .extend(low)
        .extend(high);
  }
  if (bounds_.isEmpty()) bounds_.extend(Eigen::Vector2d::Zero());
  // A huge backdrop must not shrink the subject to a dot.
  const Eigen::Vector2d reach =
      Eigen::Vector2d::Constant(std::max(5.0, bounds_.sizes().maxCoeff()));
  backdrop.clamp({bounds_.min() - reach, bounds_.max() + reach});
  if (!backdrop.isEmpty()) bounds_.extend(backdrop);
}

void PlotAxes::PadBounds() {
  if (plot_.scale == PlotScale::kEqual) {
    constexpr double kSmallestViewM = 1;
    const double per_px =
        1.1 * std::max(bounds_.sizes().cwiseQuotient(area_px_).maxCoeff(),
                       kSmallestViewM / area_px_.y());
    const Eigen::Vector2d centre = bounds_.center();
    bounds_ = {centre - per_px / 2 * area_px_, centre + per_px / 2 * area_px_};
    return;
  }
  double& low = bounds_.min().y();
  double& high = bounds_.max().y();
  if (plot_.scale == PlotScale::kLogarithmic) {
    low = std::floor(low);
    high = std::max(std::ceil(high), low + 1);
  } else {
    low = 1.08 * std::min(low, 0.0);
    high = 1.08 * std::max(high, 0.0);
    if (high == low) high = 1;
  }
  bounds_.min().x() = std::min(bounds_.min().x(), 0.0);
  if (bounds_.sizes().x() == 0) bounds_.max().x() += 1;
}

Eigen::Vector2d PlotAxes::ToPixel(const Eigen::Vector2d& point) const {
  const Eigen::Vector2d scaled = Scaled(point);
  if (!scaled.allFinite()) return {kPlotGap, kPlotGap};
  // Far enough outside to be clipped, and near enough to print briefly.
  const Eigen::Vector2d share = (scaled - bounds_.min())
                                    .cwiseQuotient(bounds_.sizes())
                                    .cwiseMax(-1)
                                    .cwiseMin(2);
  return {share.x() * area_px_.x(), (1 - share.y()) * area_px_.y()};
}

std::string PlotAxes::Ticks(int axis) const {
  constexpr int kMaxTicks = 40;
  const bool decades = axis == 1 && plot_.scale == PlotScale::kLogarithmic;
  const double spacing_px =
      axis == 1 && plot_.scale != PlotScale::kEqual ? 26 : 55;
  const double per_px = bounds_.sizes()[axis] / area_px_[axis];
  const double step =
      std::max(RoundStep(spacing_px * per_px), decades ? 1.0 : 0.0);
  const double first = std::ceil(bounds_.min()[axis] / step);
  std::string svg;
  for (int i = 0; i < kMaxTicks; ++i) {
    const double value = (first + i) * step;
    if (!(value <= bounds_.max()[axis])) break;
    const std::string label =
        absl::StrFormat("%g", decades ? std::pow(10, value) : value);
    const double along_px = (value - bounds_.min()[axis]) / per_px;
    if (axis == 0) {
      absl::StrAppendFormat(
          &svg,
          R"(<path d="M%.1f 0v%g" stroke="#eceef2"/>)"
          R"(<text x="%.1f" y="%g" text-anchor="middle">%s</text>)",
          along_px, area_px_.y(), along_px, area_px_.y() + 16, label);
    } else {
      const double y = area_px_.y() - along_px;
      absl::StrAppendFormat(
          &svg,
          R"(<path d="M0 %.1fh%g" stroke="#eceef2"/>)"
          R"(<text x="-6" y="%.1f" text-anchor="end">%s</text>)",
          y, area_px_.x(), y + 4, label);
    }
  }
  return svg;
}

std::string PlotAxes::Svg(const std::string& drawing) const {
  return absl::StrCat(
      absl::StrFormat(
          R"(<svg viewBox="%d %d %d %d" role="img" aria-label="%s" )"
          R"(style="min-width:%dpx">)",
          -kLeftPx, -kTopPx, width_px_, plot_.height_px,
          EscapeHtml(plot_.title), kSmallestWidthPercent * width_px_ / 100),
      Ticks(0), Ticks(1),
      absl::StrFormat(
          R"(<text x="%g" y="%g" text-anchor="middle">%s</text>)"
          R"svg(<text transform="rotate(-90)" x="%g" y="%d" )svg"
          R"(text-anchor="middle">%s</text><svg width="%g" height="%g">)",
          area_px_.x() / 2, area_px_.y() + 33, EscapeHtml(plot_.x_label),
          -area_px_.y() / 2, 11 - kLeftPx, EscapeHtml(plot_.y_label),
          area_px_.x(), area_px_.y()),
      drawing, "</svg></svg>");
}

}  // namespace pilotage
