#include "estimator/internal/updaters/slam_feature_updater.h"

#include <algorithm>

#include "estimator/internal/updaters/scale_update.h"
#include "estimator/internal/updaters/slam_feature.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

struct SlamTuning {
  // Every point is taken to wander by this part of the image in a window.
  double least_image_motion = 0.02;
  // Drift. Each new product of residuals moves the mean of a feature, and that
  // of all, by this part; one wild product must not count for all.
  double own_forgetting = 0.3;
  double common_forgetting = 0.003;
  double max_common_product = 4;
  // White noise of variance 1 leaves these means below the bound, at about four
  // of their sigmas. The excess is made up for within a frame or two.
  double own_chance = 2;
  double common_chance = 0.1;
  double own_gain = 10;
  double common_gain = 20;
  double useless_drift = 0.5;  // A variance for each frame, in pixel sigmas.
};
constexpr SlamTuning kSlam;

// If the point goes on across the first camera's image as it has so far.
double SecondsLeftInView(const State& state,
                         std::span<const CloneObservation> track) {
  const auto in_first = [](auto& one) { return one.seen.camera == 0; };
  const auto from = std::find_if(track.begin(), track.end(), in_first);
  const auto to = std::find_if(track.rbegin(), track.rend(), in_first);
  if (from == track.end()) return 0;
  const Camera& camera = state.rig.cameras[0].model;
  const Eigen::Array2d size(camera.width, camera.height);
  const Eigen::Array2d now = to->seen.pixel;
  const Eigen::Array2d moved = now - from->seen.pixel.array();
  const Eigen::Array2d room = (moved > 0).select(size - now, now);
  return ToSeconds(state.clones[to->clone].time_ns -
                   state.clones[from->clone].time_ns) *
         (room / (moved.abs() + kSlam.least_image_motion * size)).minCoeff();
}

}  // namespace

void SlamFeatureUpdater::Initialize(FilterCore& core, FeatureDatabase& tracks,
                                    std::vector<Candidate> candidates) {
  const auto seconds_left = [&](const Candidate& candidate) {
    return SecondsLeftInView(core.state(), candidate.segment->observations);
  };
  for (int slot = 0; slot < std::ssize(slots_) && !candidates.empty(); ++slot) {
    if (slots_[slot].track_id != kNoTrack) continue;
    const auto best = std::ranges::max_element(candidates, {}, seconds_left);
    TrackSegment& segment = *best->segment;
    InitializeSlamFeature(core, slot, segment.observations.back(), best->fit);
    slots_[slot] = {segment.track_id};
    segment.slam_slot = slot;
    tracks.SetInState(segment.track_id, true);
    candidates.erase(best);
  }
}

void SlamFeatureUpdater::Marginalize(FilterCore& core, FeatureDatabase& tracks,
                                     int slot) {
  core.MarginalizeFeature(slot);
  tracks.SetInState(std::exchange(slots_[slot].track_id, kNoTrack), false);
}

void SlamFeatureUpdater::MarginalizeEnded(FilterCore& core,
                                          FeatureDatabase& tracks) {
  for (int slot = 0; slot < std::ssize(slots_); ++slot) {
    const int64_t id = slots_[slot].track_id;
    if (id != kNoTrack && !tracks.IsInView(id)) Marginalize(core, tracks, slot);
  }
}

void SlamFeatureUpdater::LeaveOldestClone(FilterCore& core) const {
  for (int slot = 0; slot < std::ssize(slots_); ++slot) {
    const SlamFeature& feature = core.state().features[slot];
    if (feature.in_use && feature.anchor == core.OldestClone()) {
      ChangeAnchor(core, slot, core.CloneOfAge(0));
    }
  }
}

// A tracked point may creep over the scene, and a filter that holds it fixed
// bends its scale to follow. Such drift makes a residual resemble the one
// before, which white noise of variance `white` does not. Returns the variance
// by which the point is to wander in this frame.
double SlamFeatureUpdater::MeasureDrift(const Eigen::Vector2d& residual,
                                        double white, Slot& slot) {
  const double product =
      residual.dot(std::exchange(slot.last_residual, residual)) / 2;
  slot.persistence += kSlam.own_forgetting * (product - slot.persistence);
  persistence_ +=
      kSlam.common_forgetting * (std::clamp(product, -kSlam.max_common_product,
                                            kSlam.max_common_product) -
                                 persistence_);
  return kSlam.own_gain *
             std::max(0.0, slot.persistence - kSlam.own_chance * white) +
         CommonDrift(white);
}

double SlamFeatureUpdater::CommonDrift(double white) const {
  return kSlam.common_gain *
         std::max(0.0, persistence_ - kSlam.common_chance * white);
}

bool SlamFeatureUpdater::AreShortLived(double noise_ratio) const {
  return CommonDrift(noise_ratio) > kSlam.useless_drift;
}

SlamFeatureUpdater::Outcome SlamFeatureUpdater::Update(FilterCore& core,
                                                       FeatureDatabase& tracks,
                                                       double noise_ratio) {
  std::vector<Rows> blocks;
  std::vector<TrackSegment> seen;
  for (int slot = 0; slot < std::ssize(slots_); ++slot) {
    const int64_t id = slots_[slot].track_id;
    if (id == kNoTrack) continue;
    std::vector<CloneObservation> observations = tracks.Take(id);
    if (observations.empty()) continue;
    std::optional<Rows> rows =
        SlamFeatureRows(core.state(), slot, observations);
    if (!rows) {
      Marginalize(core, tracks, slot);
      continue;
    }
    LetDrift(core, slot, observations.front(),
             MeasureDrift(rows->residual.head<2>(), noise_ratio, slots_[slot]));
    blocks.push_back(*std::move(rows));
    seen.push_back({id, std::move(observations), false, slot});
  }
  if (blocks.empty()) {
    persistence_ *= 1 - kSlam.common_forgetting;
    return {};
  }
  Innovation innovation = core.covariance().PredictActive(blocks);
  std::vector<int> kept;
  for (int i = 0; i < innovation.blocks(); ++i) {
    const bool passes =
        innovation.ChiSquare(i) < ChiSquareGate(innovation.size(i));
    int& misses = slots_[seen[i].slam_slot].misses;
    misses = passes ? 0 : misses + 1;
    if (passes) kept.push_back(i);
  }
  innovation.Keep(kept);

  // Linearized again, for the reason that scale_update.h gives.
  const Eigen::VectorXd trial =
      RelinearizedShare(noise_ratio) * core.covariance().Correction(innovation);
  State moved = core.state();
  moved.Retract(trial);
  blocks.clear();
  for (const int i : kept) {
    std::optional<Rows> rows =
        SlamFeatureRows(moved, seen[i].slam_slot, seen[i].observations);
    if (!rows) continue;
    rows->residual += rows->Times(trial);
    blocks.push_back(*std::move(rows));
  }
  core.Apply(core.Predict(blocks), core.UnexcitedColumns());
  Outcome outcome{static_cast<int>(blocks.size())};
  for (const TrackSegment& segment : seen) {
    if (slots_[segment.slam_slot].misses < 2) continue;
    Marginalize(core, tracks, segment.slam_slot);
    outcome.rejected_tracks.push_back(segment.track_id);
  }
  return outcome;
}

}  // namespace pilotage
