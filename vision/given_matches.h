// Turns matches that a robot's own front end made into a map answer.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>

#include "sensors/camera.h"
#include "sensors/frame.h"
#include "sensors/map_observation.h"

namespace pilotage {

struct MatchedKeyframe {
  KeyframePose pose;
  Camera camera;
};

// Finds the keyframe stamped within 1 ms of a time.
using KeyframeFinder =
    std::function<std::optional<MatchedKeyframe>(int64_t time_ns)>;

// A landmark is named by its keyframe and its pixel there. Matches with an
// unknown keyframe or an impossible pixel are left out.
MapAnswer AnswerGivenMatches(std::span<const GivenMatch> given,
                             const KeyframeFinder& find_keyframe);

}  // namespace pilotage
