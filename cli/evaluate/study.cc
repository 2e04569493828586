#include "evaluation/study/study.h"

#include <algorithm>
#include <filesystem>
#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "cli/evaluate/commands.h"
#include "cli/evaluate/json.h"
#include "cli/output.h"
#include "evaluation/study/scenario.h"
#include "evaluation/study/study_report.h"
#include "evaluation/study/tables.h"
#include "formats/files.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct StudyArguments {
  StudyOptions options;
  std::vector<std::string> filters;
  int64_t seed = 1;
  std::string data;
  std::string out;
  bool json = false;
};

absl::StatusOr<std::vector<FilterKind>> ChosenFilters(
    const std::vector<std::string>& lists) {
  if (lists.empty()) return StudyOptions().filters;
  std::vector<FilterKind> filters;
  for (const std::string& list : lists) {
    if (list == "all") {
      filters.insert(filters.end(), {FilterKind::kOdometry, FilterKind::kMscEkf,
                                     FilterKind::kMscSEkf, FilterKind::kMscIkf,
                                     FilterKind::kMsocSIkf});
      continue;
    }
    for (const absl::string_view name : absl::StrSplit(list, ',')) {
      PILOTAGE_ASSIGN_OR_RETURN(filters.emplace_back(),
                                ParseFilterKind(std::string(name)));
    }
  }
  return filters;
}

nlohmann::ordered_json ScoresJson(const std::optional<QuantityScores>& scores) {
  if (!scores) return nullptr;
  const auto error = [](const PoseScore& score) -> nlohmann::ordered_json {
    return {{"rotation_deg", score.rotation / kRadiansPerDegree},
            {"position_m", score.position}};
  };
  return {{"rmse", error(scores->rmse)},
          {"localized_rmse",
           scores->localized_rmse ? error(*scores->localized_rmse) : nullptr},
          {"ate", error(scores->ate)},
          {"rpe", RelativeErrorsJson(scores->rpe)},
          {"nees",
           {{"rotation", scores->nees.rotation},
            {"position", scores->nees.position}}},
          {"position_max_m", scores->max_position_error_m},
          {"availability", scores->availability},
          {"unsound_covariances", scores->unsound_covariances}};
}

nlohmann::ordered_json StudyJson(const StudyResult& result) {
  nlohmann::ordered_json rows = nlohmann::ordered_json::array();
  for (const StudyRow& row : result.rows) {
    rows.push_back({{"case", row.case_name},
                    {"filter", FilterName(row.filter)},
                    {"local", ScoresJson(row.scores[kLocalPose])},
                    {"relative", ScoresJson(row.scores[kRelativeTransform])},
                    {"map", ScoresJson(row.scores[kMapPose])},
                    {"frames", row.frames},
                    {"lost_fraction", row.lost_fraction},
                    {"cpu_ms_per_frame", row.cpu_ms_per_frame},
                    {"late_to_early_cpu", row.late_to_early_cpu}});
    if (row.session_bytes) rows.back()["session_bytes"] = *row.session_bytes;
    if (row.max_difference_m) {
      rows.back()["max_difference_m"] = *row.max_difference_m;
    }
  }
  return {{"scenario", result.scenario},
          {"data", result.data},
          {"runs", result.runs},
          {"seed", result.seed},
          {"rows", rows}};
}

void PrintStudyTable(const StudyTable& table) {
  std::vector<int> widths(table.rows.front().size());
  for (const std::vector<std::string>& row : table.rows) {
    for (size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], static_cast<int>(row[i].size()));
    }
  }
  absl::PrintF("\n%s\n", table.title);
  for (const std::vector<std::string>& row : table.rows) {
    for (size_t i = 0; i < row.size(); ++i) {
      absl::PrintF("  %*s", i < 2 ? -widths[i] : widths[i], row[i]);
    }
    absl::PrintF("\n");
  }
}

absl::StatusOr<StudyResult> RunChosenStudy(const StudyArguments& arguments) {
  StudyOptions options = arguments.options;
  options.seed = arguments.seed;
  options.data = arguments.data;
  PILOTAGE_ASSIGN_OR_RETURN(options.filters, ChosenFilters(arguments.filters));
  ProgressLine progress;
  return RunStudy(
      options, [&](double fraction) { progress.Show("Simulating", fraction); });
}

absl::Status RunStudyCommand(const StudyArguments& arguments) {
  const std::filesystem::path out = arguments.out;
  // Opened first, so that a bad folder does not cost the whole study.
  std::optional<AtomicFile> report;
  if (!out.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(report, AtomicFile::Create(out / "report.html"));
  }
  PILOTAGE_ASSIGN_OR_RETURN(const StudyResult result,
                            RunChosenStudy(arguments));
  if (arguments.json) {
    std::cout << StudyJson(result).dump(2) << "\n";
  } else {
    absl::PrintF("%s\n%s\n", result.summary, DescribeRuns(result));
    for (const StudyTable& table : StudyTables(result)) PrintStudyTable(table);
  }
  if (!report) return absl::OkStatus();
  report->Append(StudyReportHtml(result));
  PILOTAGE_RETURN_IF_ERROR(report->Commit());
  PILOTAGE_RETURN_IF_ERROR(
      WriteFile(out / "study.json", StudyJson(result).dump(2) + "\n"));
  if (!arguments.json) {
    absl::PrintF("\nReport: %s\n", Printable(out / "report.html"));
  }
  return absl::OkStatus();
}

std::string ScenarioHelp() {
  std::string help = "One of:";
  for (const Scenario& scenario : AllScenarios()) {
    absl::StrAppendFormat(&help, "\n  %-16s%s%s", scenario.name,
                          scenario.summary,
                          scenario.needs_files ? " Needs --data." : "");
  }
  return help;
}

}  // namespace

void AddStudyCommand(Command& root) {
  const auto arguments = std::make_shared<StudyArguments>();
  StudyOptions& options = arguments->options;
  root.Subcommand(
          "study",
          "Measure the filters' accuracy and consistency by Monte Carlo.",
          "pilotage study saddle --filter all --runs 20 --out study/")
      .Option("SCENARIO", &options.scenario, ScenarioHelp())
      .Option("--filter", &arguments->filters,
              "odometry, msc-ekf, msc-s-ekf, msc-ikf or msoc-s-ikf (the "
              "default); several with commas; or all.")
      .Option("--case", &options.cases,
              "Run only this case of the scenario; may be repeated.")
      .Option("--runs", &options.runs, "0 is the scenario's own number.")
      .Option("--seed", &arguments->seed, "Of the first run.")
      .Option("--duration", &options.duration_s,
              "Of a run, in seconds; 0 is the scenario's own.")
      .Option("--data", &arguments->data,
              "The folder with the authors' saddle/ and matches/.")
      .Option("--threads", &options.threads, "0 is all cores.")
      .Option("--out", &arguments->out,
              "A folder for study.json, and report.html with its plots.")
      .Option("--json", &arguments->json, "Print JSON.")
      .Run([arguments] { return RunStudyCommand(*arguments); });
}

}  // namespace pilotage
