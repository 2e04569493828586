// The multi-state constraint: tracks correct the window, their points projected
// out.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>
#include <vector>

#include "estimator/internal/observation.h"
#include "estimator/internal/schmidt_covariance.h"

namespace pilotage {

struct TrackFit {
  Eigen::Vector3d point_in_local;
  bool has_depth;  // Whether the parallax fixes the distance well.
  PointRows point;
};

// Sums tracks in information form, which costs far less than stacking their
// rows and compressing them.
class TrackUpdate {
 public:
  // `typical_misfit` is the median chi-square of a track for each degree of
  // freedom. It starts at 1, and is kept up to date.
  TrackUpdate(const State& state, const SchmidtCovariance& covariance,
              double* typical_misfit);

  // Empty, and with no effect, for a track that contradicts the state.
  std::optional<TrackFit> Add(std::span<const CloneView> observations);

  // At most as many rows as the window has columns; maybe none.
  Rows Compress();

  // How many of the refused tracks were within the stated noise.
  int near_misses() const { return near_misses_; }

 private:
  bool PassesGate(std::span<const CloneView> observations,
                  const PointRows& point);

  const State& state_;
  const SchmidtCovariance& covariance_;
  double* typical_misfit_;
  int near_misses_ = 0;
  // [H^T H; r^T H] before the points are projected out; lower triangle only.
  Eigen::MatrixXd normal_;
  // Three columns [d_state^T; residual^T] for each point, to be taken off.
  std::vector<double> projections_;
  std::vector<PointView> views_;
};

}  // namespace pilotage
