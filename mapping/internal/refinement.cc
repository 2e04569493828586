#include "mapping/internal/refinement.h"

#include <algorithm>
#include <optional>

#include "mapping/internal/data_association.h"
#include "mapping/internal/keyframe_bundle.h"
#include "mapping/internal/track_alignment.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

class Refiner {
 public:
  Refiner(std::vector<DraftKeyframe> keyframes,
          std::span<const LandmarkTrack> fixed_tracks, const Vertical& up)
      : keyframes_(std::move(keyframes)),
        fixed_tracks_(fixed_tracks),
        up_(up) {}

  absl::StatusOr<Refinement> Run(const PoseSlack& slack,
                                 const BuildProgress& progress) && {
    progress("matching", 0);
    Associate(slack, /*feature_share=*/0.5);
    progress("adjusting", 0.2);
    // Right matches start many sigmas off, so the loss narrows by stages.
    PILOTAGE_RETURN_IF_ERROR(
        AdjustAll({.max_iterations = 4, .outlier_sigmas = 12}));
    PILOTAGE_RETURN_IF_ERROR(AdjustAll({.max_iterations = 6}));

    progress("matching", 0.5);
    Associate({}, /*feature_share=*/1);
    progress("adjusting", 0.7);
    PILOTAGE_RETURN_IF_ERROR(AdjustAll({.max_iterations = 1}));
    errors_.detected_scale =
        MeasureNoiseScale(observations(), tracks_, /*aligned=*/false);
    tracks_ = AlignTracks(std::move(tracks_), keyframes_);
    PILOTAGE_RETURN_IF_ERROR(AdjustAll({.max_iterations = 3}));
    // The gate of the pruning follows the noise, which the pruning lowers.
    for (int pass = 0; pass < 2; ++pass) {
      errors_.aligned_scale =
          MeasureNoiseScale(observations(), tracks_, /*aligned=*/true);
      tracks_ = PruneTracks(observations(), std::move(tracks_));
    }
    lens_error_ = Vector6d::Zero();
    PILOTAGE_RETURN_IF_ERROR(AdjustAll({.max_iterations = 6}));
    Bundle bundle = CurrentBundle();
    return Refinement{std::move(keyframes_), std::move(tracks_), errors_,
                      std::move(bundle)};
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
    Bundle bundle = MakeBundle(observations(), tracks_, up_);
    bundle.lens_error = lens_error_;
    return bundle;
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
    errors_.range_bias = bundle.range_bias;
    lens_error_ = bundle.lens_error;
    return absl::OkStatus();
  }

  std::vector<DraftKeyframe> keyframes_;
  std::span<const LandmarkTrack> fixed_tracks_;
  Vertical up_;
  std::vector<LandmarkTrack> tracks_;
  ObservationErrors errors_;
  std::optional<Vector6d> lens_error_;
};

}  // namespace

absl::StatusOr<Refinement> Refine(std::vector<DraftKeyframe> keyframes,
                                  std::span<const LandmarkTrack> fixed_tracks,
                                  const Vertical& up, const PoseSlack& slack,
                                  const BuildProgress& progress) {
  if (keyframes.back().state.fixed) return Refinement{std::move(keyframes)};
  return Refiner(std::move(keyframes), fixed_tracks, up).Run(slack, progress);
}

}  // namespace pilotage
