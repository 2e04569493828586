// The CPU time of a frame, stage by stage, against the KLT baseline.
#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "benchmarks/klt_baseline.h"
#include "benchmarks/recorded_run.h"
#include "localizer/localizer.h"
#include "mapstore/map_store.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr char kFrameUsage[] =
    "Usage: frame_benchmark RECORDINGS STORE [ROUNDS]\n"
    "STORE holds the maps hall and hall-stereo. scripts/benchmark makes them "
    "and runs this.\n";

struct FrameCase {
  const char* title;
  const char* recording;
  const char* map;  // Null for odometry.
  double target;    // Times the baseline; 0 for none.
};

constexpr FrameCase kFrameCases[] = {
    {"Mono, in the map", "hall-flight", "hall", 1.0},
    {"Stereo, in the map", "hall-stereo", "hall-stereo", 1.6},
    {"Mono, odometry", "hall-flight", nullptr, 0},
    {"Mono, searching in vain", "room-flight", "hall", 0},
};

// Means over the frames of one run.
struct FrameCost {
  StageTimes stages;
  double total_s = 0;
  double baseline_s = 0;
  double localized = 0;

  double Ratio() const { return total_s / baseline_s; }
};

absl::StatusOr<FrameCost> MeasureFrames(const RecordedRun& run,
                                        std::shared_ptr<const MapMatcher> map) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto localizer,
                            Localizer::Create(run.rig, {}, std::move(map)));
  const double share = 1.0 / static_cast<double>(run.frames.size());
  FrameCost cost;
  for (size_t i = 0; i < run.frames.size(); ++i) {
    Frame frame = run.frames[i];
    const double start_s = ThreadCpuSeconds();
    for (const ImuSample& sample : run.imu[i]) localizer->AddImu(sample);
    PILOTAGE_RETURN_IF_ERROR(localizer->AddFrame(std::move(frame)));
    if (i + 1 == run.frames.size()) localizer->Flush();
    for (const Estimate& estimate : localizer->TakeEstimates()) {
      if (estimate.status == TrackingStatus::kLocalized)
        cost.localized += share;
    }
    cost.total_s += share * (ThreadCpuSeconds() - start_s);
  }
  const StageTimes& times = localizer->stage_times();
  cost.stages = {share * times.tracking_s, share * times.describing_s,
                 share * times.matching_s, share * times.filter_s};
  return cost;
}

void PrintFrameRow(const FrameCase& test, const FrameCost& cost) {
  const StageTimes& stages = cost.stages;
  const double other_s = cost.total_s - stages.tracking_s -
                         stages.describing_s - stages.matching_s -
                         stages.filter_s;
  absl::PrintF("| %s (`%s`) |", test.title, test.recording);
  for (const double seconds :
       {stages.tracking_s, stages.describing_s, stages.matching_s,
        stages.filter_s, other_s, cost.total_s, cost.baseline_s}) {
    absl::PrintF(" %.2f |", 1e3 * seconds);
  }
  absl::PrintF(" **%.2f** | %s | %.0f%% |\n", cost.Ratio(),
               test.target > 0 ? absl::StrFormat("%.1f", test.target) : "",
               100 * cost.localized);
  std::fflush(stdout);
}

void PrintFleetSize(const RecordedRun& run, const FrameCost& cost) {
  constexpr double kFramesPerS = 1000 * 20;
  const double on_robot_s = cost.stages.tracking_s + cost.stages.describing_s;
  const auto print = [](const char* uplink, double seconds,
                        const std::string& bandwidth) {
    absl::PrintF("| %s | %.2f | %.0f | %s |\n", uplink, 1e3 * seconds,
                 kFramesPerS * seconds, bandwidth);
  };
  const auto gigabits = [](double bytes) {
    return absl::StrFormat("%.1f", 8e-9 * kFramesPerS * bytes);
  };
  absl::PrintF(
      "\n| 1,000 mono robots at 20 Hz | Server CPU a frame, ms | Busy cores | "
      "Gbit/s in |\n|---|---|---|---|\n");
  print("Raw images", cost.total_s,
        gigabits(run.frames[0].images[0].pixels.size()));
  print("JPEG", cost.total_s + run.decoding_s, gigabits(run.encoded_bytes));
  print("Features", cost.total_s - on_robot_s, "under 1");
}

// Each round runs the baseline and then every case, so that both meet the same
// machine. A case's row is its round with the median ratio.
absl::Status RunFrameBenchmark(const std::filesystem::path& recordings,
                               const std::filesystem::path& store, int rounds) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            OpenMapStore(store, {.read_only = true}));
  PILOTAGE_ASSIGN_OR_RETURN(const KltBaseline baseline,
                            KltBaseline::Load(recordings / "hall-flight"));
  std::vector<RecordedRun> runs;
  for (const FrameCase& test : kFrameCases) {
    PILOTAGE_ASSIGN_OR_RETURN(runs.emplace_back(),
                              LoadRecordedRun(recordings / test.recording));
  }
  std::vector<std::vector<FrameCost>> costs(runs.size());
  for (int round = 0; round < rounds; ++round) {
    const double baseline_s = baseline.SecondsPerFrame();
    for (size_t i = 0; i < runs.size(); ++i) {
      OpenedMap map;
      if (kFrameCases[i].map != nullptr) {
        PILOTAGE_ASSIGN_OR_RETURN(
            map, maps->Open({kFrameCases[i].map}, "benchmark"));
      }
      PILOTAGE_ASSIGN_OR_RETURN(costs[i].emplace_back(),
                                MeasureFrames(runs[i], map.matcher));
      costs[i].back().baseline_s = baseline_s;
    }
  }
  absl::PrintF(
      "| CPU a frame, ms | Tracking | Describing | Map search | Filter | Other "
      "| Total | KLT baseline | Ratio | Target | Localized |\n"
      "|---|---|---|---|---|---|---|---|---|---|---|\n");
  for (size_t i = 0; i < runs.size(); ++i) {
    std::sort(
        costs[i].begin(), costs[i].end(),
        [](const auto& a, const auto& b) { return a.Ratio() < b.Ratio(); });
    PrintFrameRow(kFrameCases[i], costs[i][rounds / 2]);
  }
  PrintFleetSize(runs[0], costs[0][rounds / 2]);
  return absl::OkStatus();
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  int rounds = 5;
  if (argc < 3 || argc > 4 ||
      (argc == 4 && (!absl::SimpleAtoi(argv[3], &rounds) || rounds < 1))) {
    std::fputs(pilotage::kFrameUsage, stderr);
    return 2;
  }
  const absl::Status status =
      pilotage::RunFrameBenchmark(argv[1], argv[2], rounds);
  if (!status.ok()) absl::FPrintF(stderr, "%s\n", status.message());
  return status.ok() ? 0 : 1;
}
