// The experiments that a study can run.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "evaluation/simulation/simulated_step.h"
#include "localizer/localizer.h"

namespace pilotage {

// The input of one run.
struct Trial {
  Rig rig;
  LocalizerOptions options;
  std::shared_ptr<const MapMatcher> map;
  Pose map_from_local;  // The truth; steps give theirs in this local frame.
  // Taken off map coordinates before they are compared.
  Eigen::Vector3d map_origin = Eigen::Vector3d::Zero();
  // Otherwise the localizer starts by itself, and chooses its own local frame.
  bool starts_from_truth = true;
  int64_t frames = 0;
  std::function<SimulatedStep()> next;
};

// One setting of a scenario: a row of its table for each filter.
struct StudyCase {
  std::string name;
  std::function<Trial(uint64_t seed)> make_trial;  // Thread-safe.
  // Whether it should give the very map poses that the first case gives.
  bool repeats_first = false;
};

struct ScenarioInput {
  double duration_s = 0;
  std::filesystem::path data;
};

struct Scenario {
  std::string name;
  std::string summary;
  std::function<absl::StatusOr<std::vector<StudyCase>>(const ScenarioInput&)>
      make_cases;
  double duration_s = 0;           // The default; recorded data may end sooner.
  int runs = 20;                   // The default.
  std::string data = "simulated";  // Or "mixed".
  bool needs_files = false;
};

const std::vector<Scenario>& AllScenarios();

// The error lists the names.
absl::StatusOr<const Scenario*> FindScenario(const std::string& name);

}  // namespace pilotage
