// The MSCKF update: tracks correct the window, and their points are removed by
// null-space projection. Tracks are summed in information form, which costs far
// less than stacking their rows and compressing them.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>
#include <vector>

#include "estimator/internal/filter_core.h"
#include "estimator/internal/reprojection.h"

namespace pilotage {

struct TrackFit {
  Eigen::Vector3d point_in_local;
  bool has_depth;  // Whether the parallax fixes the distance well.
  PointRows point;
};

class MsckfUpdater {
 public:
  // Gathers a track for the next Update. Empty, and with no effect, for one
  // that fails the chi-square gate.
  std::optional<TrackFit> Add(const FilterCore& core,
                              std::span<const CloneObservation> observations);

  // The gathered tracks, in at most as many rows as the window has columns.
  Rows Compress(const StateBlocks& blocks);
  void Update(FilterCore& core);

  // The median chi-square of a track for each degree of freedom, up to 1: the
  // tracker's real variance over its stated one.
  double noise_ratio() const { return noise_ratio_; }
  // Tracks that were refused though within the stated noise, since last asked.
  int TakeNearMisses() { return std::exchange(near_misses_, 0); }

 private:
  bool PassesGate(const FilterCore& core,
                  std::span<const CloneObservation> observations,
                  std::span<const Reprojection> views, const PointRows& point,
                  double squares);

  double noise_ratio_ = 1;
  int near_misses_ = 0;
  // For each clone and camera, columns [d_clone, d_camera, residual]^T.
  std::vector<std::vector<double>> stacked_;
  // Three columns [d_state, residual]^T for each point, to be taken off.
  std::vector<double> projections_;
};

}  // namespace pilotage
