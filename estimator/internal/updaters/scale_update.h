// An update from tracks that does not bias the scale of the motion.
//
// Tracks cannot see a change of scale, and which error that is depends on the
// estimate. Linearized before the update, the estimate holds the
// accelerometer's noise as if it were motion. The camera sees none of that
// motion, and the filter concludes that the scene is larger than it is.
#pragma once

#include <Eigen/Core>

#include "estimator/internal/filter_core.h"

namespace pilotage {

// The error of the clones that doubles the lengths between their cameras.
Eigen::VectorXd ScaleDirection(const State& state);

// How far along a trial correction to linearize again. The correction takes the
// accelerometer's noise out of the estimate, but puts the pixels' noise in,
// which shrinks the scene. In simulation the two biases cancel half-way when
// tracks are as noisy as stated (a `noise_ratio` of 1), and at the far end
// when they are much better.
inline double RelinearizedShare(double noise_ratio) {
  return 1 - noise_ratio / 2;
}

// Updates with rows of tracks, as if they had been linearized for the scale at
// `share` of the way to the corrected estimate.
void UpdateWithoutScaleBias(FilterCore& core, double share, const Rows& rows);

}  // namespace pilotage
