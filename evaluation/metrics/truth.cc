#include "evaluation/metrics/truth.h"

#include <algorithm>

namespace pilotage {

std::optional<Pose> TruthAt(std::span<const StampedPose> sorted,
                            int64_t time_ns, double max_gap_s) {
  constexpr int64_t kRoundingNs = 1'000'000;
  const auto after = std::partition_point(
      sorted.begin(), sorted.end(),
      [&](const StampedPose& pose) { return pose.time_ns < time_ns; });
  const bool has_after = after != sorted.end();
  const bool has_before = after != sorted.begin();
  if (has_before && has_after) {
    const StampedPose& before = after[-1];
    const double gap_s = ToSeconds(after->time_ns - before.time_ns);
    if (gap_s <= max_gap_s) {
      return Interpolate(before.pose, after->pose,
                         ToSeconds(time_ns - before.time_ns) / gap_s);
    }
  }
  if (has_after && after->time_ns - time_ns <= kRoundingNs) return after->pose;
  if (has_before && time_ns - after[-1].time_ns <= kRoundingNs) {
    return after[-1].pose;
  }
  return std::nullopt;
}

}  // namespace pilotage
