// Finds the places that a robot came back to.
#pragma once

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "mapping/internal/scene.h"
#include "mapping/options.h"
#include "mapstore/map_data.h"

namespace pilotage {

// A keyframe's pose among the landmarks of an earlier visit.
struct Loop {
  int older = 0;
  int newer = 0;
  Pose older_from_newer;  // Of the bodies.
};

// What the loop says of the frame of its newer keyframe's run: it takes that
// frame to the older one's.
Pose LoopCorrection(const Scene& scene, const Loop& loop);

// Whether two loops between the same runs differ by no more than odometry may
// have drifted between them.
bool LoopsAgree(const Scene& scene, const Loop& a, const Loop& b);

// Keeps those that gravity and odometry allow, and that a second one nearby
// confirms. Loops ascend in `newer`.
std::vector<Loop> ConfirmedLoops(const Scene& scene,
                                 std::span<const Loop> loops);

// Searches for each keyframe among earlier visits, and confirms what it finds.
// `base` holds the scene's fixed keyframes. The scene needs tracks along its
// runs.
absl::StatusOr<std::vector<Loop>> FindLoops(const Scene& scene, MapData base,
                                            const BuildProgress& progress);

}  // namespace pilotage
