#include "evaluation/study/study.h"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <thread>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "evaluation/study/internal/summary.h"
#include "evaluation/study/internal/trial_run.h"
#include "evaluation/study/scenario.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Every frame's score is kept until the end, at about 300 bytes each.
constexpr double kMaxStudySeconds = 2e6;

absl::StatusOr<std::vector<StudyCase>> ChosenCases(const Scenario& scenario,
                                                   const StudyOptions& options,
                                                   double duration_s) {
  if (scenario.needs_files && options.data.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the scenario ", scenario.name, " needs the authors' files; give the ",
        "folder that holds saddle/ and matches/ with --data"));
  }
  PILOTAGE_ASSIGN_OR_RETURN(std::vector<StudyCase> all,
                            scenario.make_cases({duration_s, options.data}));
  if (options.cases.empty()) return all;
  std::vector<std::string> names;
  for (const StudyCase& one : all) names.push_back(one.name);
  std::vector<StudyCase> chosen;
  for (const std::string& name : options.cases) {
    const auto found = std::find(names.begin(), names.end(), name);
    if (found == names.end()) {
      return absl::InvalidArgumentError(absl::StrCat(
          scenario.name, " has no case \"", name, "\"; choose from \"",
          absl::StrJoin(names, "\", \""), "\""));
    }
    chosen.push_back(all[found - names.begin()]);
    chosen.back().repeats_first &= options.cases.front() == names.front();
  }
  return chosen;
}

// Runs every case with every filter and seed, in that order of nesting.
class TrialBatch {
 public:
  TrialBatch(const std::vector<StudyCase>& cases, const StudyOptions& options,
             size_t runs, const std::function<void(double)>& progress)
      : cases_(cases),
        options_(options),
        runs_(runs),
        progress_(progress),
        results_(cases.size() * options.filters.size() * runs) {}

  absl::Status Run(size_t threads) {
    std::vector<std::jthread> workers;
    for (size_t i = 0; i < threads; ++i)
      workers.emplace_back([this] { Work(); });
    workers.clear();
    return status_;
  }

  size_t size() const { return results_.size(); }

  std::span<const TrialRun> RunsOf(size_t case_index, size_t filter) const {
    return std::span(results_).subspan(
        (case_index * options_.filters.size() + filter) * runs_, runs_);
  }

 private:
  void Work() {
    const size_t filters = options_.filters.size();
    for (size_t job = next_job_++; job < size(); job = next_job_++) {
      Trial trial =
          cases_[job / runs_ / filters].make_trial(options_.seed + job % runs_);
      const double share = 1 / static_cast<double>(trial.frames * size());
      absl::StatusOr<TrialRun> run =
          RunTrial(std::move(trial), options_.filters[job / runs_ % filters],
                   [&] { Advance(share); });
      const std::lock_guard lock(mutex_);
      status_.Update(run.status());
      if (!status_.ok()) return;
      results_[job] = *std::move(run);
    }
  }

  void Advance(double share) {
    const std::lock_guard lock(mutex_);
    done_ += share;
    if (progress_) progress_(done_);
  }

  const std::vector<StudyCase>& cases_;
  const StudyOptions& options_;
  const size_t runs_;
  const std::function<void(double)>& progress_;
  std::vector<TrialRun> results_;
  std::atomic<size_t> next_job_ = 0;
  std::mutex mutex_;
  absl::Status status_;
  double done_ = 0;
};

}  // namespace

absl::Status StudyOptions::Validate() const {
  if (filters.empty()) return absl::InvalidArgumentError("no filter is chosen");
  if (runs < 0 || threads < 0) {
    return absl::InvalidArgumentError(
        absl::StrCat("runs is ", runs, " and threads ", threads,
                     "; neither may be negative"));
  }
  if (duration_s != 0 && !(duration_s >= 1)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the duration is ", duration_s, " s; need at least 1"));
  }
  return absl::OkStatus();
}

absl::StatusOr<StudyResult> RunStudy(
    const StudyOptions& options, const std::function<void(double)>& progress) {
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  PILOTAGE_ASSIGN_OR_RETURN(const Scenario* scenario,
                            FindScenario(options.scenario));
  const int runs = options.runs > 0 ? options.runs : scenario->runs;
  const double duration_s =
      options.duration_s > 0 ? options.duration_s : scenario->duration_s;
  PILOTAGE_ASSIGN_OR_RETURN(const auto cases,
                            ChosenCases(*scenario, options, duration_s));
  const double total_s =
      duration_s * runs * cases.size() * options.filters.size();
  if (total_s > kMaxStudySeconds) {
    return absl::InvalidArgumentError(absl::StrCat(
        "this study simulates ", total_s, " s, and the limit is ",
        kMaxStudySeconds, "; use fewer runs or a shorter duration"));
  }

  TrialBatch batch(cases, options, runs, progress);
  const size_t threads = std::clamp<size_t>(
      options.threads > 0 ? options.threads
                          : std::thread::hardware_concurrency(),
      1, std::min<size_t>(batch.size(), 1024));
  PILOTAGE_RETURN_IF_ERROR(batch.Run(threads));

  StudyResult result{scenario->name, scenario->summary, scenario->data, runs,
                     options.seed};
  for (size_t index = 0; index < cases.size(); ++index) {
    for (size_t filter = 0; filter < options.filters.size(); ++filter) {
      StudyRow row = SummarizeRuns(batch.RunsOf(index, filter));
      row.case_name = cases[index].name;
      row.filter = options.filters[filter];
      if (threads > 1) row.session_bytes.reset();
      if (cases[index].repeats_first) {
        row.max_difference_m = MaxMapDifference(batch.RunsOf(0, filter),
                                                batch.RunsOf(index, filter));
      }
      result.rows.push_back(std::move(row));
    }
  }
  return result;
}

}  // namespace pilotage
