// States the keyframes' measurements as a bundle adjustment.
#pragma once

#include <span>

#include "mapping/internal/bundle.h"
#include "mapping/internal/observations.h"

namespace pilotage {

// A state for each keyframe, and a point for each track. The keyframes have had
// `errors` taken out, which go with `priors`.
Bundle MakeBundle(const Observations& observations,
                  std::span<const LandmarkTrack> tracks, const Vertical& up,
                  std::span<const RigPrior> priors,
                  std::span<const RigErrors> errors);

}  // namespace pilotage
