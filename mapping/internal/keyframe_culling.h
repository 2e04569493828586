// Drops the keyframes that would cost the adjustment much and add little.
#pragma once

#include <span>
#include <vector>

#include "mapping/internal/draft_keyframe.h"
#include "mapping/internal/loops.h"

namespace pilotage {

// Keeps the `joined` keyframes, but for the middle of long stretches that only
// retrace an earlier visit.
std::vector<DraftKeyframe> CullKeyframes(std::vector<DraftKeyframe> keyframes,
                                         const std::vector<bool>& joined,
                                         std::span<const Loop> loops);

}  // namespace pilotage
