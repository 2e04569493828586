// Matches the corners of two keyframes.
#pragma once

#include <span>
#include <vector>

#include "mapping/internal/covisibility.h"
#include "mapping/internal/observations.h"

namespace pilotage {

struct CornerMatch {
  int first = 0;
  int second = 0;
};

struct PairMatches {
  KeyframePair keyframes;
  std::vector<CornerMatch> corners;
};

// By descriptors alone. Empty when there are too few to trust.
std::vector<CornerMatch> MatchUnguided(const DraftKeyframe& first,
                                       const DraftKeyframe& second);

// Guided by the keyframes' poses. The cost grows with the square of the share
// of the features that is used.
std::vector<PairMatches> MatchPairs(DraftKeyframes keyframes,
                                    std::span<const KeyframePair> pairs,
                                    const PoseSlack& slack,
                                    double feature_share = 1);

}  // namespace pilotage
