#include "evaluation/study/scenario.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "evaluation/study/internal/scenarios.h"

namespace pilotage {

const std::vector<Scenario>& AllScenarios() {
  static const std::vector<Scenario> scenarios = [] {
    std::vector<Scenario> all = BuiltInScenarios();
    for (const Scenario& scenario : FileScenarios()) all.push_back(scenario);
    return all;
  }();
  return scenarios;
}

absl::StatusOr<const Scenario*> FindScenario(const std::string& name) {
  std::vector<std::string> names;
  for (const Scenario& scenario : AllScenarios()) {
    if (scenario.name == name) return &scenario;
    names.push_back(scenario.name);
  }
  return absl::InvalidArgumentError(absl::StrCat("there is no scenario \"",
                                                 name, "\"; choose from ",
                                                 absl::StrJoin(names, ", ")));
}

}  // namespace pilotage
