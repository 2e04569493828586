#include "evaluation/study/tables.h"

#include <algorithm>
#include <functional>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "geometry/rotation.h"

namespace pilotage {
namespace {

using ScoreCell = std::function<std::string(const QuantityScores&)>;

constexpr char kNoScore[] = "-";

std::string ErrorCell(const PoseScore& error) {
  return absl::StrFormat("%.3f/%.3f", error.rotation / kRadiansPerDegree,
                         error.position);
}

std::string NeesCell(const QuantityScores& scores) {
  const auto digits = [](double nees) {
    return absl::StrFormat("%.*f", nees < 100 ? 2 : 0, nees);
  };
  return absl::StrCat(digits(scores.nees.rotation), "/",
                      digits(scores.nees.position));
}

std::string LongestRpeCell(const QuantityScores& scores) {
  constexpr double kLongestShownM = 100;
  std::string cell = kNoScore;
  for (const RelativeError& error : scores.rpe) {
    if (error.length_m > kLongestShownM) break;
    cell = absl::StrCat(ErrorCell({error.rotation_rad, error.position_m}),
                        " in ", error.length_m, " m");
  }
  return cell;
}

StudyTable ScoreTable(const StudyResult& result, const std::string& title,
                      const ScoreCell& cell) {
  StudyTable table{title, {{"case", "filter", "local", "relative", "map"}}};
  for (const StudyRow& row : result.rows) {
    table.rows.push_back({row.case_name, FilterName(row.filter)});
    for (const std::optional<QuantityScores>& scores : row.scores) {
      table.rows.back().push_back(scores ? cell(*scores) : kNoScore);
    }
  }
  return table;
}

StudyTable HealthTable(const StudyResult& result) {
  StudyTable table{"Health and cost",
                   {{"case", "filter", "map pose", "lost", "worst map error",
                     "unsound covariances", "CPU a frame"}}};
  const bool compares =
      std::any_of(result.rows.begin(), result.rows.end(),
                  [](const StudyRow& row) { return row.max_difference_m; });
  if (compares) table.rows.front().push_back("off the first case by");
  for (const StudyRow& row : result.rows) {
    const std::optional<QuantityScores>& map = row.scores[kMapPose];
    int64_t unsound = 0;
    for (const std::optional<QuantityScores>& scores : row.scores) {
      if (scores) unsound += scores->unsound_covariances;
    }
    table.rows.push_back(
        {row.case_name, FilterName(row.filter),
         absl::StrFormat("%.1f%%", map ? 100 * map->availability : 0),
         absl::StrFormat("%.1f%%", 100 * row.lost_fraction),
         map ? absl::StrFormat("%.3f m", map->max_position_error_m) : kNoScore,
         absl::StrCat(unsound),
         absl::StrFormat("%.2f ms", row.cpu_ms_per_frame)});
    if (!compares) continue;
    table.rows.back().push_back(
        row.max_difference_m ? absl::StrFormat("%.2g m", *row.max_difference_m)
                             : kNoScore);
  }
  return table;
}

}  // namespace

std::vector<StudyTable> StudyTables(const StudyResult& result) {
  return {
      ScoreTable(result, "RMSE, degrees/metres",
                 [](const auto& scores) { return ErrorCell(scores.rmse); }),
      ScoreTable(result, "RMSE while LOCALIZED, degrees/metres",
                 [](const auto& scores) -> std::string {
                   return scores.localized_rmse
                              ? ErrorCell(*scores.localized_rmse)
                              : kNoScore;
                 }),
      ScoreTable(result,
                 "NEES per degree of freedom, rotation/position (1 is honest)",
                 NeesCell),
      ScoreTable(result, "ATE, degrees/metres",
                 [](const auto& scores) { return ErrorCell(scores.ate); }),
      ScoreTable(result, "RPE, degrees/metres", LongestRpeCell),
      HealthTable(result)};
}

std::string DescribeRuns(const StudyResult& result) {
  return absl::StrCat(result.runs, result.runs == 1 ? " run" : " runs",
                      " from seed ", result.seed, ", on ", result.data,
                      " data.");
}

}  // namespace pilotage
