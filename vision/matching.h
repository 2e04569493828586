// Matches described points by their descriptors, with or without a guide.
//
// Every search keeps a match only if it is near enough, and clearly nearer than
// any rival at another pixel. Results are one-to-one and sorted best first.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <span>
#include <vector>

#include "geometry/pose.h"
#include "sensors/camera.h"
#include "sensors/frame.h"

namespace pilotage {

struct FeatureMatch {
  int first = 0;   // Index of a keypoint of the first features.
  int second = 0;  // Index of a keypoint of the second, or of a candidate.
  int distance = 0;
};

// With nothing known. `max_ratio` bounds the (unsquared) distance of the match
// over that of its rival.
std::vector<FeatureMatch> MatchFeatures(const Features& first,
                                        const Features& second,
                                        double max_ratio = 0.85);

// Drops the matches whose change of angle and scale few others share. It makes
// an unguided match between two images much cleaner before RANSAC.
void KeepConsistentMatches(const Features& first, const Features& second,
                           std::vector<FeatureMatch>* matches);

struct EpipolarGuide {
  Camera first_camera;
  Camera second_camera;
  Pose first_from_second;  // May have no baseline.
  // Half the width of the band searched: cover the error of the pose.
  double max_error_rad = 0.01;
  double min_range_m = 0.2;  // No point is nearer to the first camera.
};

// Between two images whose relative pose is known.
std::vector<FeatureMatch> MatchAlongEpipolarLines(const Features& first,
                                                  const Features& second,
                                                  const EpipolarGuide& guide,
                                                  double max_ratio = 0.85);

// One look of a landmark, and where a query should see it. A landmark may be
// given several times, with the descriptors of different views.
struct MatchCandidate {
  uint64_t landmark_id = 0;
  const uint8_t* descriptor = nullptr;
  Eigen::Vector2f pixel = Eigen::Vector2f::Zero();
  float radius_px = 0;  // Three sigmas of `pixel`, and at least a few pixels.
};

// `second` indexes `candidates`. Each landmark and each pixel is matched at
// most once; a keypoint with a track is preferred to its untracked twin.
std::vector<FeatureMatch> MatchInWindows(
    const Features& query, std::span<const MatchCandidate> candidates,
    double max_ratio = 0.9);

}  // namespace pilotage
