// Points that stay in the state for as long as they are tracked.
#pragma once

#include <optional>
#include <span>

#include "estimator/internal/observation.h"
#include "estimator/internal/schmidt_covariance.h"
#include "estimator/internal/track_update.h"

namespace pilotage {

// A real tracker's point creeps over the scene by a pixel or more in a few
// seconds, and a filter that holds it fixed bends its scale to follow. Such
// drift makes a residual resemble the one before, which white noise does not.
class DriftMeter {
 public:
  struct Point {
    Eigen::Vector2d last_residual = Eigen::Vector2d::Zero();
    double persistence = 0;  // The mean product of residuals in a row.
  };

  // The variance by which the point is to wander in this frame. All is in
  // sigmas of a pixel, and `white` is the variance of the tracker's jitter.
  double Measure(const Eigen::Vector2d& residual, double white, Point& point);

  // The part of that which all points share.
  double CommonVariance(double white) const;

 private:
  double persistence_ = 0;  // Over all points.
};

// Lets a feature wander across the line of sight of `seen`.
void LetDrift(const State& state, SchmidtCovariance& covariance, int slot,
              const CloneView& seen, double variance);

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
