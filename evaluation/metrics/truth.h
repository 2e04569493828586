// A true trajectory, to be read at any time.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "sensors/time.h"

namespace pilotage {

inline constexpr double kDefaultMaxTruthGapS = 0.25;

// Interpolates between two poses of `sorted` at most `max_gap_s` apart. Beside
// a longer gap or an end, only a pose stamped within 1 ms will do.
std::optional<Pose> TruthAt(std::span<const StampedPose> sorted,
                            int64_t time_ns,
                            double max_gap_s = kDefaultMaxTruthGapS);

}  // namespace pilotage
