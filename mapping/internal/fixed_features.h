// Keeps out of a map what is fixed in the image: the robot's body, dirt, a
// projector's dots, an overlay. It would be recognised everywhere.
#pragma once

#include <optional>
#include <span>

#include "mapping/internal/draft_keyframe.h"
#include "sensors/estimate.h"

namespace pilotage {

// Finds the pixels where a feature recurs, looking the same, in keyframes
// between which a point of the world would have moved, and removes the corners
// there from all keyframes. These are of one camera, and have no tracks yet.
// Warns if that is more than chance.
std::optional<Warning> RemoveFixedFeatures(std::span<DraftKeyframe> keyframes);

}  // namespace pilotage
