// Chooses the pairs of keyframes to match, and matches their corners.
#pragma once

#include <compare>
#include <span>
#include <vector>

#include "mapping/internal/scene.h"

namespace pilotage {

struct KeyframePair {
  int first = 0;
  int second = 0;  // Above `first`.

  auto operator<=>(const KeyframePair&) const = default;
};

struct CornerMatch {
  int first = 0;
  int second = 0;
};

struct PairMatches {
  KeyframePair keyframes;
  std::vector<CornerMatch> corners;
};

// How far the relative pose of two neighbouring keyframes may be off: the sigma
// on each axis.
struct PoseSlack {
  double metres = 0;
  double radians = 0;

  // What that does to the bearing of a point at a keyframe's usual range.
  double BearingSigma(const SceneKeyframe& keyframe) const;
};

// For each keyframe that is not fixed, a few that see the same place from near
// and from farther away. Pairs of near keyframes come first.
std::vector<KeyframePair> NeighbourPairs(const Scene& scene);

// The same among the keyframes just before each one in its run, for when runs
// and laps are not yet in one frame.
std::vector<KeyframePair> SequentialPairs(const Scene& scene);

// By descriptors alone. Empty when there are too few to trust.
std::vector<CornerMatch> MatchUnguided(const SceneKeyframe& first,
                                       const SceneKeyframe& second);

// Guided by the keyframes' poses. The cost grows with the square of the share
// of the features that is used.
std::vector<PairMatches> MatchPairs(const Scene& scene,
                                    std::span<const KeyframePair> pairs,
                                    const PoseSlack& slack,
                                    double feature_share = 1);

}  // namespace pilotage
