// Compares a file of estimates with a file of true poses.
#pragma once

#include <cstdint>
#include <filesystem>

#include "absl/status/statusor.h"
#include "evaluation/metrics/accuracy.h"
#include "evaluation/metrics/truth.h"

namespace pilotage {

struct ComparisonOptions {
  Alignment alignment = Alignment::kNone;
  double max_gap_s = kDefaultMaxTruthGapS;
};

struct Comparison {
  int64_t poses = 0;     // In the estimate.
  int64_t compared = 0;  // Those that the truth covers.
  Accuracy accuracy;
};

// Covariances come from the estimate if it is a poses.csv, or else from the
// poses.csv beside it, for those poses that are the same in both.
absl::StatusOr<Comparison> CompareFiles(const std::filesystem::path& estimate,
                                        const std::filesystem::path& truth,
                                        const ComparisonOptions& options = {});

}  // namespace pilotage
