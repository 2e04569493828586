// Withholds the matches that could move a fix, and that nothing vouches for.
//
// Of the matches that a search finds in its windows a third may be wrong, and
// some of those agree with a pose by chance. That is harmless where many others
// hold the pose. But far landmarks let a turn pass for a shift, and RANSAC then
// slides to wherever it collects most near ones, right or wrong. No test of
// residuals can find those, since they alone decide that direction.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "geometry/pose.h"
#include "sensors/estimate.h"

namespace pilotage {

struct MatchEvidence {
  Eigen::Vector3d point_in_map;
  Eigen::Vector3d bearing_in_cam;
  double sigma_rad = 0;  // Of the query's pixel and the keyframe's together.
  Eigen::Vector3d keyframe_in_map;
  double range_sigma_m = 0;        // Of the point, from there.
  double descriptor_distance = 0;  // Over the largest that still matches.
  // How the patch differs from the keyframe's, beyond what the pose explains.
  double turn_rad = 0;
  double growth_octaves = 0;
};

struct CorroboratedMatch {
  int index = 0;
  // At the range that the query and the map give together.
  Eigen::Vector3d point_in_map;
  // Whether the others leave much of what it says open.
  bool decisive = false;
};

// Fits the pose to the matches whose patches are alike. Returns, in their
// order, those that agree with each other, and of the other matches that
// this fit predicts well enough to test them. All agree with `map_from_cam`
// within RANSAC's tolerance. With any match, `fix` gets the fitted pose.
std::vector<CorroboratedMatch> CorroboratedMatches(
    std::span<const MatchEvidence> matches, const Pose& map_from_cam,
    UncertainPose* fix = nullptr);

}  // namespace pilotage
