// Chooses keyframes from a recording without poses, by running odometry on it.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "mapping/internal/recordings.h"
#include "mapping/options.h"

namespace pilotage {

// One run for each stretch of unbroken odometry, numbered from 0, each in a
// frame of its own whose z axis points up. Surveyed positions become priors in
// the world.
absl::StatusOr<RecordedKeyframes> ReadOdometryKeyframes(
    const std::string& path, const BuildOptions& options,
    const Eigen::Vector3d& origin_in_map);

}  // namespace pilotage
