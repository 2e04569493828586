// The two families of scenarios, and what they share.
#pragma once

#include <vector>

#include "evaluation/study/scenario.h"

namespace pilotage {

std::vector<Scenario> BuiltInScenarios();
std::vector<Scenario> FileScenarios();

// The defaults, told that the calibration is exact.
inline LocalizerOptions ExactCalibrationOptions() {
  return {.filter = {.extrinsic_sigma_rad = 0,
                     .extrinsic_sigma_m = 0,
                     .time_offset_sigma_s = 0,
                     .estimate_intrinsics = false}};
}

// The window and features of the authors' simulations.
inline LocalizerOptions PaperOptions() {
  LocalizerOptions options = ExactCalibrationOptions();
  options.filter.max_clones = 20;
  options.filter.max_state_features = 20;
  return options;
}

}  // namespace pilotage
