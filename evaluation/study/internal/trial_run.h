// One filter on one trial.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "evaluation/metrics/accuracy.h"
#include "evaluation/study/scenario.h"
#include "evaluation/study/study.h"

namespace pilotage {

// One quantity at one frame.
struct FrameScore {
  int64_t frame = 0;
  Eigen::Vector3d position_error_m;
  Eigen::Vector3f position_sigma_m;
  double rotation_error_rad = 0;
  std::optional<Nees> nees;  // Empty for a covariance that is not sound.
  bool localized = false;
};

struct TrialRun {
  std::vector<double> times_s;  // Of every frame.
  // By Quantity, for the frames that have it.
  std::array<std::vector<FrameScore>, kQuantities> scores;
  std::array<std::vector<RelativeError>, kQuantities> relative;
  int64_t lost_frames = 0;
  // Spent in the localizer, on the second and the last tenth of the frames too.
  double cpu_s = 0;
  double early_cpu_s = 0;
  double late_cpu_s = 0;
  // The heap that the localizer held at the end. Other threads disturb it.
  int64_t session_bytes = 0;
};

// `on_frame` is called after every frame.
absl::StatusOr<TrialRun> RunTrial(Trial trial, FilterKind kind,
                                  const std::function<void()>& on_frame);

}  // namespace pilotage
