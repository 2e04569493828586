#include "mapping/internal/refinement.h"

#include <algorithm>

#include "mapping/internal/track_alignment.h"
#include "mapping/internal/tracks.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

void RebuildTracks(const PoseSlack& slack, double feature_share, Scene& scene) {
  scene.tracks = scene.known_tracks;
  JoinTracks(MatchPairs(scene, NeighbourPairs(scene), slack, feature_share),
             slack, scene);
  std::erase_if(scene.tracks, [&](const SceneTrack& track) {
    return std::all_of(
        track.corners.begin(), track.corners.end(),
        [&](CornerId id) { return scene.keyframes[id.keyframe].state.fixed; });
  });
}

}  // namespace

absl::Status RefineScene(const PoseSlack& slack, const BuildProgress& progress,
                         Scene& scene) {
  progress("matching", 0);
  RebuildTracks(slack, /*feature_share=*/0.5, scene);
  progress("adjusting", 0.2);
  // Right matches start many sigmas off, so the loss narrows by stages.
  PILOTAGE_RETURN_IF_ERROR(
      AdjustScene({.max_iterations = 4, .outlier_sigmas = 12}, scene));
  PILOTAGE_RETURN_IF_ERROR(AdjustScene({.max_iterations = 6}, scene));

  progress("matching", 0.5);
  RebuildTracks({}, /*feature_share=*/1, scene);
  progress("adjusting", 0.7);
  PILOTAGE_RETURN_IF_ERROR(AdjustScene({.max_iterations = 1}, scene));
  MeasureNoise(/*aligned=*/false, scene);
  AlignTracks(scene);
  PILOTAGE_RETURN_IF_ERROR(AdjustScene({.max_iterations = 3}, scene));
  // The gate of the pruning follows the noise, which the pruning lowers.
  for (int pass = 0; pass < 2; ++pass) {
    MeasureNoise(/*aligned=*/true, scene);
    PruneTracks(scene);
  }
  scene.lens_error = Vector6d::Zero();
  return AdjustScene({.max_iterations = 6}, scene);
}

}  // namespace pilotage
