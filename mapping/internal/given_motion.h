// How fast the robot moved at keyframes whose poses are given.
#pragma once

#include <span>

#include "mapping/internal/draft_keyframe.h"
#include "sensors/imu.h"
#include "sensors/time.h"

namespace pilotage {

// Sets the keyframes' velocities and turn rates, where the poses are dense and
// there are samples, which are in steady time.
void AssignGivenMotion(std::span<const StampedPose> poses,
                       std::span<const ImuSample> samples,
                       std::span<DraftKeyframe> keyframes);

}  // namespace pilotage
