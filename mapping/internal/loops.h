// Loop detection: finds the places that a robot came back to.
#pragma once

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "mapdata/map_data.h"
#include "mapping/internal/draft_keyframe.h"
#include "mapping/options.h"

namespace pilotage {

// A keyframe's pose among the landmarks of an earlier visit.
struct Loop {
  int older = 0;
  int newer = 0;
  Pose older_from_newer;  // Of the bodies.
};

// What the loop says of the frame of its newer keyframe's run: it takes that
// frame to the older one's.
Pose LoopCorrection(DraftKeyframes keyframes, const Loop& loop);

// Whether two loops between the same runs differ by no more than odometry may
// have drifted between them.
bool LoopsAgree(DraftKeyframes keyframes, const Loop& a, const Loop& b);

// Keeps those that gravity and odometry allow, and that a second one nearby
// confirms. Loops ascend in `newer`.
std::vector<Loop> ConfirmedLoops(DraftKeyframes keyframes,
                                 std::span<const Loop> loops);

// Searches for each keyframe among earlier visits, and confirms what it finds.
// `tracks` follow the runs, and `base` holds the fixed keyframes.
absl::StatusOr<std::vector<Loop>> FindLoops(
    DraftKeyframes keyframes, std::span<const LandmarkTrack> tracks,
    const Eigen::Vector3d& origin_in_map, MapData base,
    const BuildProgress& progress);

// Loops found at keyframes in a row are one return to a place.
int CountLoopClosures(std::span<const Loop> loops);

}  // namespace pilotage
