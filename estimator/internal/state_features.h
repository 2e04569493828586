// Points that stay in the state for as long as they are tracked.
#pragma once

#include <optional>
#include <span>

#include "estimator/internal/observation.h"
#include "estimator/internal/schmidt_covariance.h"
#include "estimator/internal/track_update.h"

namespace pilotage {

// Puts a track's point into a free slot, anchored at its last observation.
void AddStateFeature(State& state, SchmidtCovariance& covariance, int slot,
                     const CloneView& last, const TrackFit& fit);

// Hands a feature to another clone; the point and its error stay as they are.
void MoveAnchor(State& state, SchmidtCovariance& covariance, int slot,
                int new_anchor);

// Empty when the point has moved behind the camera or to infinity.
std::optional<Rows> StateFeatureRows(const State& state, int slot,
                                     std::span<const CloneView> observations);

}  // namespace pilotage
