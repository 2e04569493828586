#include "evaluation/study/study_report.h"

#include <array>
#include <vector>

#include "absl/strings/str_cat.h"
#include "evaluation/report/page.h"
#include "evaluation/study/tables.h"

namespace pilotage {
namespace {

constexpr std::array<const char*, kQuantities> kQuantityNames = {
    "Local pose", "Relative transform", "Map pose"};

// Whether frames without this quantity lie between two moments.
bool IsGapBefore(const std::vector<StudyMoment>& moments, size_t index) {
  constexpr double kLongestFrameS = 0.15;
  return index > 0 &&
         moments[index].time_s - moments[index - 1].time_s > kLongestFrameS;
}

std::vector<Plot> StudyErrorPlots(Quantity quantity,
                                  const std::vector<StudyMoment>& moments) {
  ErrorPlots errors(kQuantityNames[quantity]);
  for (size_t i = 0; i < moments.size(); ++i) {
    if (IsGapBefore(moments, i)) errors.AddGap();
    errors.Add(moments[i].time_s, moments[i].error_m, moments[i].sigma_m);
  }
  return errors.plots();
}

Plot NeesPlot(Quantity quantity, const std::vector<StudyMoment>& moments) {
  PlotLayer honest{Mark::kLine, {}, kInk, "", 0.8};
  PlotLayer rotation{Mark::kLine, {}, kAmber, "rotation", 1.2};
  PlotLayer position{Mark::kLine, {}, kBlue, "position", 1.2};
  for (size_t i = 0; i < moments.size(); ++i) {
    if (IsGapBefore(moments, i)) {
      rotation.points.emplace_back(kPlotGap, kPlotGap);
      position.points.emplace_back(kPlotGap, kPlotGap);
    }
    honest.points.emplace_back(moments[i].time_s, 1);
    rotation.points.emplace_back(moments[i].time_s, moments[i].nees.rotation);
    position.points.emplace_back(moments[i].time_s, moments[i].nees.position);
  }
  return {.title = kQuantityNames[quantity],
          .y_label = "NEES",
          .scale = PlotScale::kLogarithmic,
          .layers = {rotation, position, honest}};
}

void AddRowPlots(const StudyRow& row, Page* page) {
  page->AddHeading(absl::StrCat(FilterName(row.filter), ": ", row.case_name));
  std::vector<Plot> nees;
  for (const Quantity quantity : {kLocalPose, kRelativeTransform, kMapPose}) {
    if (!row.scores[quantity]) continue;
    const std::vector<StudyMoment>& moments = row.scores[quantity]->moments;
    if (quantity != kRelativeTransform) {
      page->AddPlots(StudyErrorPlots(quantity, moments));
    }
    nees.push_back(NeesPlot(quantity, moments));
  }
  page->AddPlots(nees);
}

}  // namespace

std::string StudyReportHtml(const StudyResult& result) {
  Page page("study", result.scenario);
  page.AddParagraph(absl::StrCat(
      result.summary, " ", DescribeRuns(result),
      " Plots of error show the first run; plots of NEES the mean of all."));
  for (const StudyTable& table : StudyTables(result)) {
    page.AddHeading(table.title);
    page.AddTable(table.rows, 2);
  }
  for (const StudyRow& row : result.rows) AddRowPlots(row, &page);
  return page.Html();
}

}  // namespace pilotage
