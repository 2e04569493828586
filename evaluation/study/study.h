// Seeded Monte Carlo runs of a scenario, scored as the paper scores them.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "estimator/options.h"
#include "evaluation/metrics/accuracy.h"

namespace pilotage {

struct StudyOptions {
  std::string scenario = "saddle";
  std::vector<FilterKind> filters = {FilterKind::kMsocSIkf};
  std::vector<std::string> cases;  // Empty for all of the scenario's.
  int runs = 0;                    // 0 for the scenario's own number.
  uint64_t seed = 1;               // Of the first run; the others count up.
  double duration_s = 0;           // 0 for the scenario's own.
  std::filesystem::path data;      // For scenarios that need files.
  int threads = 0;                 // 0 for all cores. Results are the same.

  absl::Status Validate() const;
};

enum Quantity { kLocalPose, kRelativeTransform, kMapPose };
inline constexpr int kQuantities = 3;

struct PoseScore {
  double rotation = 0;  // Errors are in radians and metres.
  double position = 0;
};

// One frame, for plots.
struct StudyMoment {
  double time_s = 0;
  Eigen::Vector3d error_m;  // Of the first run's position.
  Eigen::Vector3d sigma_m;
  PoseScore nees;  // The mean of all runs.
};

struct QuantityScores {
  PoseScore rmse;  // The mean over frames of the RMS over runs.
  PoseScore ate;   // The mean over runs of the RMS over frames.
  // The RMSE of the frames whose status is LOCALIZED, if there are any.
  std::optional<PoseScore> localized_rmse;
  std::vector<RelativeError> rpe;
  PoseScore nees;  // Per degree of freedom.
  double max_position_error_m = 0;
  double availability = 0;  // The share of frames that have this quantity.
  // Covariances that are not finite and positive definite, and so have no NEES.
  int64_t unsound_covariances = 0;
  std::vector<StudyMoment> moments;
};

struct StudyRow {
  std::string case_name;
  FilterKind filter = FilterKind::kMsocSIkf;
  std::array<std::optional<QuantityScores>, kQuantities> scores;
  int64_t frames = 0;  // Of one run.
  double lost_fraction = 0;
  double cpu_ms_per_frame = 0;
  double late_to_early_cpu = 0;  // The last tenth of a run against the second.
  std::optional<int64_t> session_bytes;  // Measured only on one thread.
  // For a case that should repeat the first: how far any map position differs.
  std::optional<double> max_difference_m;
};

struct StudyResult {
  std::string scenario;
  std::string summary;
  std::string data;  // "simulated" or "mixed".
  int runs = 0;
  uint64_t seed = 0;
  std::vector<StudyRow> rows;
};

// `progress` gets the fraction done, on one thread at a time.
absl::StatusOr<StudyResult> RunStudy(
    const StudyOptions& options,
    const std::function<void(double)>& progress = nullptr);

}  // namespace pilotage
