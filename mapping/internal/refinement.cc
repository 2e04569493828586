#include "mapping/internal/refinement.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "mapping/internal/data_association.h"
#include "mapping/internal/keyframe_bundle.h"
#include "mapping/internal/parallel.h"
#include "mapping/internal/track_alignment.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

class Refiner {
 public:
  Refiner(std::vector<DraftKeyframe> keyframes, std::vector<RigPrior> rigs,
          std::span<const LandmarkTrack> fixed_tracks, const Vertical& up)
      : keyframes_(std::move(keyframes)),
        fixed_tracks_(fixed_tracks),
        up_(up),
        rigs_(std::move(rigs)),
        rig_errors_(rigs_.size(), RigErrors::Zero()) {}

  absl::StatusOr<Refinement> Run(const PoseSlack& slack,
                                 const BuildProgress& progress) && {
    progress("matching", 0);
    PILOTAGE_RETURN_IF_ERROR(ApplyRigs());
    Associate(slack, /*feature_share=*/0.5);
    progress("adjusting", 0.2);
    // Right matches start many sigmas off, so the loss narrows by stages.
    PILOTAGE_RETURN_IF_ERROR(AdjustAll(
        {.max_iterations = 4, .outlier_sigmas = 12, .refine_rigs = false}));
    PILOTAGE_RETURN_IF_ERROR(AdjustAll({.max_iterations = 6}));

    progress("matching", 0.5);
    Associate({}, /*feature_share=*/1);
    progress("adjusting", 0.7);
    PILOTAGE_RETURN_IF_ERROR(AdjustAll({.max_iterations = 1}));
    errors_.detected_scale =
        MeasureNoiseScale(observations(), tracks_, /*aligned=*/false);
    tracks_ = AlignTracks(std::move(tracks_), keyframes_);
    PILOTAGE_RETURN_IF_ERROR(ApplyRigs());
    PILOTAGE_RETURN_IF_ERROR(AdjustAll({.max_iterations = 3}));
    // The gate of the pruning follows the noise, which the pruning lowers.
    for (int pass = 0; pass < 2; ++pass) {
      errors_.aligned_scale =
          MeasureNoiseScale(observations(), tracks_, /*aligned=*/true);
      tracks_ = PruneTracks(observations(), std::move(tracks_));
    }
    PILOTAGE_RETURN_IF_ERROR(AdjustAll({.max_iterations = 6}));
    Bundle bundle = CurrentBundle();
    return Refinement{std::move(keyframes_), std::move(tracks_), errors_,
                      std::move(rigs_), std::move(bundle)};
  }

 private:
  Observations observations() const {
    return Observations(keyframes_, errors_);
  }

  void Associate(const PoseSlack& slack, double feature_share) {
    tracks_ = JoinTracks(observations(),
                         MatchPairs(keyframes_, CovisiblePairs(keyframes_),
                                    slack, feature_share),
                         slack, {fixed_tracks_.begin(), fixed_tracks_.end()});
    std::erase_if(tracks_, [&](const LandmarkTrack& track) {
      return std::all_of(
          track.corners.begin(), track.corners.end(),
          [&](CornerId id) { return keyframes_[id.keyframe].state.fixed; });
    });
  }

  Bundle CurrentBundle() const {
    return MakeBundle(observations(), tracks_, up_, rigs_, rig_errors_);
  }

  // Brings the keyframes' corners up to date with their rigs and their points.
  absl::Status ApplyRigs() {
    std::vector<Rig> rigs;
    for (size_t i = 0; i < rigs_.size(); ++i) {
      rigs.push_back(rigs_[i].Corrected(rig_errors_[i]));
      if (const absl::Status valid = rigs.back().Validate(); !valid.ok()) {
        return absl::FailedPreconditionError(
            absl::StrCat("no calibration near the given one fits the images (",
                         valid.message(), "); see `pilotage check`"));
      }
    }
    const auto track_of = TracksOfCorners(keyframes_, tracks_);
    ForEachInParallel(keyframes_.size(), [&](size_t i) {
      DraftKeyframe& keyframe = keyframes_[i];
      if (keyframe.state.rig == kExactRig) return;
      const Eigen::Vector3d viewpoint = keyframe.WorldFromCam().translation;
      std::vector<double> inverse_ranges;
      for (const int track : track_of[i]) {
        inverse_ranges.push_back(
            track < 0 ? 0
                      : 1 / (tracks_[track].point_in_world - viewpoint).norm());
      }
      Recalibrate(rigs[keyframe.state.rig], inverse_ranges, keyframe);
    });
    return absl::OkStatus();
  }

  absl::Status AdjustAll(const AdjustOptions& options) {
    Bundle bundle = CurrentBundle();
    PILOTAGE_RETURN_IF_ERROR(Adjust(options, bundle));
    for (size_t i = 0; i < bundle.states.size(); ++i) {
      keyframes_[i].state = bundle.states[i];
    }
    for (size_t i = 0; i < bundle.points.size(); ++i) {
      tracks_[i].point_in_world = bundle.points[i].in_world;
    }
    up_ = bundle.up;
    for (size_t i = 0; i < bundle.rigs.size(); ++i)
      rig_errors_[i] = bundle.rigs[i].errors;
    return ApplyRigs();
  }

  std::vector<DraftKeyframe> keyframes_;
  std::span<const LandmarkTrack> fixed_tracks_;
  Vertical up_;
  std::vector<RigPrior> rigs_;
  std::vector<RigErrors> rig_errors_;
  std::vector<LandmarkTrack> tracks_;
  ObservationErrors errors_;
};

}  // namespace

std::vector<RigPrior> PriorsOf(std::span<const Calibration> calibrations,
                               double pose_sigma_m) {
  std::vector<RigPrior> priors;
  for (const Calibration& calibration : calibrations)
    priors.emplace_back(calibration, pose_sigma_m);
  return priors;
}

absl::StatusOr<Refinement> Refine(std::vector<DraftKeyframe> keyframes,
                                  std::vector<RigPrior> rigs,
                                  std::span<const LandmarkTrack> fixed_tracks,
                                  const Vertical& up, const PoseSlack& slack,
                                  const BuildProgress& progress) {
  if (keyframes.back().state.fixed) return Refinement{std::move(keyframes)};
  return Refiner(std::move(keyframes), std::move(rigs), fixed_tracks, up)
      .Run(slack, progress);
}

}  // namespace pilotage
