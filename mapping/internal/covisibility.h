// Chooses the pairs of keyframes that are likely to see the same landmarks.
#pragma once

#include <compare>
#include <vector>

#include "mapping/internal/draft_keyframe.h"

namespace pilotage {

struct KeyframePair {
  int first = 0;
  int second = 0;  // Above `first`.

  auto operator<=>(const KeyframePair&) const = default;
};

// For each keyframe that is not fixed, a few that see the same place from near
// and from farther away. Pairs of near keyframes come first.
std::vector<KeyframePair> CovisiblePairs(DraftKeyframes keyframes);

// The same among the keyframes just before each one in its run, for when runs
// and laps are not yet in one frame.
std::vector<KeyframePair> SequentialPairs(DraftKeyframes keyframes);

}  // namespace pilotage
