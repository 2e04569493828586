#include "evaluation/metrics/truth.h"

#include "sensors/pose_series.h"

namespace pilotage {

std::optional<Pose> TruthAt(std::span<const StampedPose> sorted,
                            int64_t time_ns, double max_gap_s) {
  constexpr int64_t kRoundingNs = 1'000'000;
  return PoseAtTime(sorted, time_ns, kRoundingNs, max_gap_s);
}

}  // namespace pilotage
