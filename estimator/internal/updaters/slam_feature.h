// The geometry of points that stay in the state for as long as they are
// tracked.
#pragma once

#include <optional>
#include <span>

#include "estimator/internal/updaters/msckf_updater.h"

namespace pilotage {

// Puts a track's point into a free slot, anchored at its last observation.
void InitializeSlamFeature(FilterCore& core, int slot,
                           const CloneObservation& last, const TrackFit& fit);

// Hands a feature to another clone; the point and its error stay as they are.
void ChangeAnchor(FilterCore& core, int slot, int new_anchor);

// Lets a feature wander across the line of sight of `observation`, by this
// variance in sigmas of its pixel.
void LetDrift(FilterCore& core, int slot, const CloneObservation& observation,
              double variance);

// Empty when the point has moved behind the camera or to infinity.
std::optional<Rows> SlamFeatureRows(
    const State& state, int slot,
    std::span<const CloneObservation> observations);

}  // namespace pilotage
