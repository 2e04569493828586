#include "evaluation/report/map_report.h"

#include <algorithm>
#include <array>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "evaluation/report/internal/top_view.h"
#include "evaluation/report/page.h"
#include "geometry/rotation.h"
#include "mapdata/up_direction.h"

namespace pilotage {
namespace {

constexpr size_t kMaxWeakSpotsShown = 50;

std::vector<Headline> MapHeadlines(const MapInfo& info) {
  const MapQuality& quality = info.description.quality;
  std::vector<Headline> headlines = {
      {"Keyframes", absl::StrCat(info.keyframes)},
      {"Landmarks", absl::StrCat(info.landmarks)}};
  const auto add_if_measured = [&](const char* label, double value,
                                   const std::string& text) {
    if (value > 0) headlines.push_back({label, text});
  };
  add_if_measured("Path", quality.path_length_m,
                  FormatLength(quality.path_length_m));
  add_if_measured("Well mapped", quality.coverage,
                  absl::StrFormat("%.0f%%", 100 * quality.coverage));
  add_if_measured("Reprojection", quality.reprojection_rms_px,
                  absl::StrFormat("%.2f px", quality.reprojection_rms_px));
  add_if_measured("Median σ", quality.median_position_sigma_m,
                  FormatLength(quality.median_position_sigma_m));
  headlines.push_back({"Weak spots", absl::StrCat(quality.weak_spots.size())});
  return headlines;
}

// In three equal bands of uncertainty, or one if all are alike.
void AddKeyframeLayers(const MapOverview& map, const TopView& view,
                       Plot* plot) {
  constexpr std::array<const char*, 3> kColours = {"#6db4e8", kBlue, "#4a1a7a"};
  const auto [best, worst] =
      std::minmax_element(map.keyframes.begin(), map.keyframes.end(),
                          [](const auto& a, const auto& b) {
                            return a.position_sigma_m < b.position_sigma_m;
                          });
  const double low_m = best->position_sigma_m;
  const int bands = worst->position_sigma_m > 1.2 * low_m ? 3 : 1;
  const double step_m = (worst->position_sigma_m - low_m) / bands;
  const size_t first = plot->layers.size();
  for (int band = 0; band < bands; ++band) {
    plot->layers.push_back(
        {Mark::kDots,
         {},
         bands == 1 ? kBlue : kColours[band],
         absl::StrCat(band == 0 ? "keyframes, " : "", "σ up to ",
                      FormatLength(low_m + (band + 1) * step_m)),
         map.keyframes.size() > 2000 ? 3.0 : 6.0});
  }
  for (const KeyframeOverview& keyframe : map.keyframes) {
    int band = 0;
    while (band + 1 < bands &&
           keyframe.position_sigma_m > low_m + (band + 1) * step_m) {
      ++band;
    }
    plot->layers[first + band].points.push_back(
        view(keyframe.map_from_cam.translation));
  }
}

void AddMapFromAbove(const MapOverview& map, Page* page) {
  const TopView view(GuessUp(map),
                     map.keyframes.front().map_from_cam.translation);
  Plot plot = view.EmptyPlot("From above");
  plot.layers.push_back(view.Landmarks(map));
  AddKeyframeLayers(map, view, &plot);
  PlotLayer weak{Mark::kRings, {}, kRed, "weak spots"};
  for (const WeakSpot& spot : map.info.description.quality.weak_spots) {
    if (weak.points.size() == kMaxWeakSpotsShown) break;
    weak.points.push_back(view(spot.position_in_map));
  }
  plot.layers.push_back(weak);
  page->AddPlots({plot});
  if (view.tilted()) {
    page->AddParagraph(
        "This map is not gravity-aligned, so it is drawn in the plane of its "
        "keyframes.");
  }
}

void AddKeyframePlots(const MapOverview& map, Page* page) {
  PlotPoints position, rotation, landmarks;
  for (const KeyframeOverview& keyframe : map.keyframes) {
    position.emplace_back(keyframe.id, keyframe.position_sigma_m);
    rotation.emplace_back(keyframe.id,
                          keyframe.rotation_sigma_rad / kRadiansPerDegree);
    landmarks.emplace_back(keyframe.id, keyframe.landmarks);
  }
  const auto plot = [](const char* title, const char* unit,
                       const PlotPoints& points) {
    return Plot{title, "keyframe",
                unit,  PlotScale::kLinear,
                200,   {{Mark::kLine, points}}};
  };
  page->AddHeading("Keyframes");
  if (!map.info.description.gauge.empty()) {
    page->AddParagraph("Gauge of the uncertainties: " +
                       map.info.description.gauge);
  }
  page->AddPlots({plot("Position σ", "metres", position),
                  plot("Rotation σ", "degrees", rotation),
                  plot("Landmarks seen", "", landmarks)});
}

void AddWeakSpots(const MapQuality& quality, Page* page) {
  page->AddHeading("Weak spots");
  std::vector<std::vector<std::string>> rows = {
      {"", "Keyframes", "What to do"}};
  for (const WeakSpot& spot : quality.weak_spots) {
    if (rows.size() > kMaxWeakSpotsShown) break;
    rows.push_back({absl::StrCat(rows.size()),
                    absl::StrCat(spot.first_keyframe, "–", spot.last_keyframe),
                    spot.reason});
  }
  if (quality.weak_spots.empty()) {
    page->AddParagraph("None was found.");
  } else {
    page->AddTable(rows, 3);
  }
  if (quality.weak_spots.size() > kMaxWeakSpotsShown) {
    page->AddParagraph(absl::StrCat("These are the first ", kMaxWeakSpotsShown,
                                    " of ", quality.weak_spots.size(), "."));
  }
}

}  // namespace

std::string MapReportHtml(const MapOverview& map) {
  const MapDescription& description = map.info.description;
  Page page("map", map.info.ref.name);
  page.AddParagraph(absl::StrCat(
      "Version ", map.info.ref.version, map.info.active ? " (active)" : "",
      description.sources.empty() ? "" : ", made from ",
      absl::StrJoin(description.sources, ", "), "."));
  page.AddHeadlines(MapHeadlines(map.info));
  if (!map.keyframes.empty()) {
    AddMapFromAbove(map, &page);
    AddKeyframePlots(map, &page);
  }
  AddWeakSpots(description.quality, &page);
  if (!description.quality.warnings.empty()) page.AddHeading("Warnings");
  for (const std::string& warning : description.quality.warnings) {
    page.AddParagraph(warning);
  }
  return page.Html();
}

}  // namespace pilotage
