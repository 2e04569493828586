// Stamped poses, read at any time.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "sensors/time.h"

namespace pilotage {

// Over a longer time, a robot's path is too far from a straight line.
inline constexpr double kLongestInterpolationS = 0.25;

// Interpolates between two poses at most `max_gap_s` apart. Failing that, it
// takes the nearest within `tolerance_ns`.
std::optional<Pose> PoseAtTime(std::span<const StampedPose> ascending,
                               int64_t time_ns, int64_t tolerance_ns,
                               double max_gap_s = kLongestInterpolationS);

}  // namespace pilotage
