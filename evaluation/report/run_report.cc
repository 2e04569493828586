#include "evaluation/report/run_report.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "evaluation/report/internal/run_plots.h"
#include "evaluation/report/page.h"

namespace pilotage {
namespace {

constexpr size_t kMaxReportSamples = 20'000;
constexpr size_t kMaxWarningCodes = 200;

using ReportRows = std::vector<std::vector<std::string>>;

std::string PercentOf(int64_t part, int64_t whole) {
  return absl::StrFormat("%.1f%%", 100.0 * part / whole);
}

std::string DescribeRun(const RunContext& context) {
  std::vector<std::string> parts;
  if (!context.robot.empty() && !context.recording.empty()) {
    parts.push_back("Recording " + context.recording);
  }
  if (context.map) {
    parts.push_back(absl::StrCat("Map ", context.map->info.ref.name,
                                 ", version ", context.map->info.ref.version));
  }
  return absl::StrJoin(parts, " · ");
}

std::vector<Headline> AccuracyHeadlines(const std::vector<PosePair>& pairs) {
  if (pairs.empty()) return {};
  const Accuracy accuracy = MeasureAccuracy(pairs);
  std::vector<Headline> headlines = {
      {"Position RMSE", FormatLength(accuracy.position_m.rmse)}};
  if (const auto& consistency = accuracy.consistency) {
    headlines.push_back(
        {"Position NEES", absl::StrFormat("%.2f", consistency->mean.position)});
    headlines.push_back(
        {"Within 3σ",
         absl::StrFormat("%.1f%%", 100 * consistency->within_3_sigma)});
  }
  return headlines;
}

void AddErrorSection(const RunPlots& plots, Page* page) {
  page->AddHeading("Error against the truth");
  if (plots.Pairs().empty()) {
    page->AddParagraph("The truth covers none of this run's poses.");
  } else if (!plots.in_map()) {
    page->AddParagraph("The truth is aligned with the first pose alone.");
  }
  page->AddPlots(plots.Errors());
}

void AddTimingSection(const RunPlots& plots, const RunContext& context,
                      int64_t frames, Page* page) {
  const Plot latency = plots.Latency();
  if (latency.empty() && context.stage_seconds.empty()) return;
  page->AddHeading("Timing");
  page->AddPlots({latency});
  ReportRows rows = {{"Stage", "In all", "A frame"}};
  for (auto [stage, seconds] : context.stage_seconds) {
    if (!stage.empty()) stage[0] = absl::ascii_toupper(stage[0]);
    rows.push_back({stage, absl::StrFormat("%.2f s", seconds),
                    absl::StrFormat("%.2f ms", 1e3 * seconds / frames)});
  }
  if (rows.size() > 1) page->AddTable(rows, 1);
}

void AddWarningSection(
    const std::map<std::string, RunReport::RepeatedWarning>& raised,
    const std::vector<Warning>& others, Page* page) {
  ReportRows rows = {{"Code", "What is wrong", "First at", "Raised"}};
  for (const auto& [code, warning] : raised) {
    rows.push_back({code, warning.message,
                    absl::StrFormat("%.1f s", warning.elapsed_s),
                    absl::StrCat(warning.count, "×")});
  }
  for (const Warning& warning : others) {
    if (raised.contains(warning.code)) continue;
    rows.push_back({warning.code, warning.message, "", ""});
  }
  page->AddHeading("Warnings");
  if (rows.size() > 1) {
    page->AddTable(rows, 2);
  } else {
    page->AddParagraph("None.");
  }
}

}  // namespace

void RunReport::Add(const Estimate& estimate, std::optional<double> latency_s) {
  elapsed_s_ = clock_.Advance(estimate.time_ns);
  ++frames_by_status_[static_cast<int>(estimate.status)];
  last_reason_ =
      absl::StrCat(StatusName(estimate.status),
                   estimate.reason.empty() ? "" : ": ", estimate.reason);
  for (const Warning& warning : estimate.warnings) {
    if (warnings_.size() < kMaxWarningCodes) {
      warnings_.try_emplace(warning.code,
                            RepeatedWarning{warning.message, elapsed_s_});
    }
    if (warnings_.contains(warning.code)) ++warnings_[warning.code].count;
  }
  most_matches_ = std::max(most_matches_, estimate.map_matches);
  if (frames_++ % stride_ != 0) return;

  Sample sample{.time_ns = estimate.time_ns,
                .status = estimate.status,
                .tracks = estimate.tracks,
                .map_matches = std::exchange(most_matches_, 0),
                .latency_s = latency_s,
                .protection = estimate.protection,
                .elapsed_s = elapsed_s_};
  if (estimate.motion) sample.local_from_imu = estimate.motion->local_from_imu;
  if (estimate.placement)
    sample.map_from_imu = estimate.placement->map_from_imu;
  samples_.push_back(sample);
  if (samples_.size() < kMaxReportSamples) return;
  for (size_t i = 1; i < kMaxReportSamples / 2; ++i) {
    samples_[i] = samples_[2 * i];
  }
  samples_.resize(kMaxReportSamples / 2);
  stride_ *= 2;
}

std::string RunReport::Html(const RunContext& context) const {
  const std::string& name =
      context.robot.empty() ? context.recording : context.robot;
  Page page("run", name.empty() ? "One run" : name);
  page.AddParagraph(DescribeRun(context));
  if (samples_.empty()) {
    page.AddParagraph("No frame was answered.");
    AddWarningSection(warnings_, context.warnings, &page);
    return page.Html();
  }

  const RunPlots plots(samples_, context);
  std::vector<Headline> headlines = {
      {"Frames", absl::StrCat(frames_)},
      {"Duration", absl::StrFormat("%.1f s", elapsed_s_)},
      {"Localized",
       PercentOf(
           frames_by_status_[static_cast<int>(TrackingStatus::kLocalized)],
           frames_)}};
  for (const Headline& headline : AccuracyHeadlines(plots.Pairs())) {
    headlines.push_back(headline);
  }
  if (const std::optional<double> share = plots.ShareProtected()) {
    headlines.push_back(
        {"Within protection level", absl::StrFormat("%.1f%%", 100 * *share)});
  }
  page.AddHeadlines(headlines);
  page.AddPlots({plots.FromAbove()});
  std::vector<std::string> shares;
  for (size_t status = 0; status < frames_by_status_.size(); ++status) {
    if (frames_by_status_[status] == 0) continue;
    shares.push_back(
        absl::StrCat(StatusName(static_cast<TrackingStatus>(status)), " ",
                     PercentOf(frames_by_status_[status], frames_)));
  }
  page.AddParagraph(absl::StrCat("Frames: ", absl::StrJoin(shares, ", "),
                                 ". The run ended as ", last_reason_, "."));
  if (!context.truth.empty()) AddErrorSection(plots, &page);
  page.AddHeading("Uncertainty and matches");
  page.AddPlots(plots.Uncertainty());
  page.AddPlots(plots.Protection());
  page.AddPlots(plots.TracksAndMatches());
  AddTimingSection(plots, context, frames_, &page);
  AddWarningSection(warnings_, context.warnings, &page);
  return page.Html();
}

}  // namespace pilotage
