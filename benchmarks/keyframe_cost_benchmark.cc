// The filter's CPU time for a frame after 50 keyframes have been used, and
// after 5,000. The two filters take turns, so a busy machine slows both alike.
#include <memory>

#include "absl/strings/str_format.h"
#include "evaluation/simulation/feature_simulation.h"
#include "evaluation/simulation/rigs.h"
#include "localizer/localizer.h"

namespace pilotage {
namespace {

// A keyframe for every second frame, each matched once.
constexpr double kKeyframePeriodS = 0.2;
constexpr int kTimedKeyframes = 50;

Pose LongRoad(double time_s) {
  return {YawPitchRoll(0.2 * std::sin(time_s), 0.1 * std::sin(1.3 * time_s)),
          {3 * time_s, std::sin(time_s), 0.3 * std::sin(2 * time_s)}};
}

class TimedRobot {
 public:
  TimedRobot(const Rig& rig, std::shared_ptr<const SimulatedMap> map,
             int remembered)
      : simulation_(rig, LongRoad, {.query_period_s = kKeyframePeriodS}, map,
                    1) {
    LocalizerOptions options;
    options.filter.max_remembered_keyframes = remembered;
    localizer_ = *Localizer::Create(rig, options, map);
  }

  // Returns the filter's CPU seconds for passing this many keyframes.
  double Pass(int keyframes) {
    const double before_s = localizer_->stage_times().filter_s;
    for (int i = 0; i < 2 * keyframes; ++i) {
      SimulatedStep step = simulation_.Next();
      for (const ImuSample& sample : step.imu) localizer_->AddImu(sample);
      localizer_->AddFrame(std::move(step.frame)).IgnoreError();
    }
    for (const Estimate& estimate : localizer_->TakeEstimates()) {
      updates_ += estimate.map_matches > 0 ? 1 : 0;
    }
    return localizer_->stage_times().filter_s - before_s;
  }

  int updates() const { return updates_; }

 private:
  FeatureSimulation simulation_;
  std::unique_ptr<Localizer> localizer_;
  int updates_ = 0;
};

void CompareYoungAndOld(const Rig& rig, std::shared_ptr<const SimulatedMap> map,
                        int remembered) {
  constexpr int kRounds = 6;
  TimedRobot old(rig, map, remembered);
  old.Pass(5000);
  const int updates = old.updates();
  double young_s = 0;
  double old_s = 0;
  for (int round = 0; round < kRounds; ++round) {
    TimedRobot young(rig, map, remembered);
    young.Pass(50);
    young_s += young.Pass(kTimedKeyframes);
    old_s += old.Pass(kTimedKeyframes);
  }
  const double to_ms = 1e3 / (2 * kRounds * kTimedKeyframes);
  absl::PrintF("| %d | %d | %.2f | %.2f | %.2f |\n", remembered, updates,
               young_s * to_ms, old_s * to_ms, old_s / young_s);
}

}  // namespace
}  // namespace pilotage

int main() {
  pilotage::Rig rig = pilotage::ForwardRig();
  rig.cameras.resize(1);
  const auto map = std::make_shared<pilotage::SimulatedMap>(
      rig.cameras[0],
      pilotage::SamplePath(pilotage::LongRoad, 5400,
                           pilotage::kKeyframePeriodS),
      pilotage::SimulatedMapOptions{.reach_m = 0.3}, 1);
  absl::PrintF(
      "| Keyframes remembered | Map updates | After 50, ms | After 5,000, ms | "
      "Ratio |\n|---|---|---|---|---|\n");
  for (const int remembered :
       {pilotage::FilterOptions().max_remembered_keyframes, 10'000}) {
    pilotage::CompareYoungAndOld(rig, map, remembered);
  }
}
