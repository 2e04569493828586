// Chooses the tracks that become SLAM features, and updates with them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "estimator/internal/feature_database.h"
#include "estimator/internal/updaters/msckf_updater.h"

namespace pilotage {

class SlamFeatureUpdater {
 public:
  struct Candidate {
    TrackSegment* segment;
    TrackFit fit;
  };
  struct Outcome {
    int used = 0;
    std::vector<int64_t> rejected_tracks;
  };

  explicit SlamFeatureUpdater(int slots) : slots_(slots) {}

  // Gives free slots to the tracks that should stay in view longest. It must
  // come before the MSCKF update that holds the rest of their information.
  void Initialize(FilterCore& core, FeatureDatabase& tracks,
                  std::vector<Candidate> candidates);
  void MarginalizeEnded(FilterCore& core, FeatureDatabase& tracks);
  Outcome Update(FilterCore& core, FeatureDatabase& tracks, double noise_ratio);

  // Before the oldest clone is marginalized.
  void LeaveOldestClone(FilterCore& core) const;

  int64_t TrackOf(int slot) const { return slots_[slot].track_id; }
  // Whether they drift so fast that they are little more than short tracks.
  bool AreShortLived(double noise_ratio) const;

 private:
  struct Slot {
    int64_t track_id = kNoTrack;
    int misses = 0;  // Gates that it has failed in a row.
    Eigen::Vector2d last_residual = Eigen::Vector2d::Zero();
    double persistence = 0;  // The mean product of its residuals in a row.
  };

  void Marginalize(FilterCore& core, FeatureDatabase& tracks, int slot);
  double MeasureDrift(const Eigen::Vector2d& residual, double white,
                      Slot& slot);
  double CommonDrift(double white) const;

  std::vector<Slot> slots_;
  double persistence_ = 0;  // Over all features.
};

}  // namespace pilotage
