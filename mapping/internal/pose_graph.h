// Brings runs of odometry into one frame, and bends them to meet their loops.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "mapping/internal/loops.h"
#include "mapping/internal/scene.h"

namespace pilotage {

// Moves every run that loops connect to the fixed keyframes or, without any, to
// the largest group of runs. Returns which keyframes are now in the one frame,
// and erases the loops among the others.
std::vector<bool> JoinRuns(std::vector<Loop>& loops, Scene& scene);

// Adjusts the poses to odometry and the loops, and erases the loops that the
// result contradicts.
absl::Status BendToLoops(const std::vector<bool>& joined,
                         std::vector<Loop>& loops, Scene& scene);

// Moves the scene onto its priors, which are surveyed positions, and bends it.
absl::Status BendToSurvey(const std::vector<bool>& joined,
                          const std::vector<Loop>& loops, Scene& scene);

// Keeps the `joined` keyframes, but for the middle of long stretches that only
// retrace an earlier visit: they would cost much and add little. Clears the
// tracks.
void DropRetracedKeyframes(const std::vector<bool>& joined,
                           const std::vector<Loop>& loops, Scene& scene);

// Puts the origin at the first keyframe, and holds its position and heading.
void HoldFirstKeyframe(Scene& scene);

}  // namespace pilotage
