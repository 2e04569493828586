// Chooses keyframes from a recording without poses, by running odometry on it.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "mapping/internal/scene.h"
#include "mapping/options.h"

namespace pilotage {

// Appends one run for each stretch of unbroken odometry, each in a frame of its
// own whose z axis points up. Surveyed positions become priors in the world.
absl::Status AddOdometryRecording(const std::string& path, int recording_index,
                                  const BuildOptions& options, Scene& scene);

// What odometry knows of the motion over a path of this length.
RelativePoseFactor OdometryFactor(const Pose& first_from_second, double path_m);

}  // namespace pilotage
