#include "sensors/pose_series.h"

#include <algorithm>
#include <cstdlib>

namespace pilotage {

std::optional<Pose> PoseAtTime(std::span<const StampedPose> ascending,
                               int64_t time_ns, int64_t tolerance_ns,
                               double max_gap_s) {
  if (ascending.empty()) return {};
  const auto next = std::partition_point(
      ascending.begin(), ascending.end(),
      [&](const StampedPose& stamped) { return stamped.time_ns < time_ns; });
  const StampedPose& before = next == ascending.begin() ? *next : next[-1];
  const StampedPose& after = next == ascending.end() ? before : *next;
  const double gap_s = ToSeconds(after.time_ns - before.time_ns);
  if (gap_s > 0 && gap_s <= max_gap_s) {
    return Interpolate(before.pose, after.pose,
                       ToSeconds(time_ns - before.time_ns) / gap_s);
  }
  const StampedPose& nearest =
      time_ns - before.time_ns < after.time_ns - time_ns ? before : after;
  if (std::abs(nearest.time_ns - time_ns) > tolerance_ns) return {};
  return nearest.pose;
}

}  // namespace pilotage
