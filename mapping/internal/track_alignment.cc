#include "mapping/internal/track_alignment.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "mapping/internal/parallel.h"
#include "mapping/internal/tracks.h"
#include "vision/alignment.h"
#include "vision/extraction.h"

namespace pilotage {
namespace {

// The patches of one keyframe that are to be found in another.
struct AlignmentBatch {
  std::vector<Keypoint> patches;
  std::vector<Keypoint> guesses;
  std::vector<int> corners;  // Of the other keyframe.
};

Keypoint& KeypointOf(Scene& scene, CornerId id) {
  return scene.keyframes[id.keyframe]
      .features.keypoints[scene.corner(id).feature];
}

// The corner whose viewpoint is nearest to all the others.
CornerId MiddleCorner(const Scene& scene, const SceneTrack& track) {
  const auto viewpoint = [&](CornerId id) -> const Eigen::Vector3d& {
    return scene.keyframes[id.keyframe].state.world_from_body.translation;
  };
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  for (const CornerId id : track.corners) centre += viewpoint(id);
  centre /= static_cast<double>(track.corners.size());
  return *std::min_element(track.corners.begin(), track.corners.end(),
                           [&](CornerId a, CornerId b) {
                             return (viewpoint(a) - centre).squaredNorm() <
                                    (viewpoint(b) - centre).squaredNorm();
                           });
}

// How a small patch that faces the first camera looks in the second, as the
// complex number that turns and scales it.
std::optional<Eigen::Vector2d> PatchWarp(
    const SceneKeyframe& first, const SceneKeyframe& second,
    const Eigen::Vector3d& point_in_world) {
  const Pose first_from_world = first.WorldFromCam().Inverse();
  const Pose second_from_world = second.WorldFromCam().Inverse();
  Eigen::Matrix<double, 2, 3> d_first, d_second;
  if (!first.camera.model.Project(first_from_world * point_in_world,
                                  &d_first) ||
      !second.camera.model.Project(second_from_world * point_in_world,
                                   &d_second)) {
    return {};
  }
  const Eigen::Matrix2d warp =
      d_second *
      (second_from_world.rotation * first_from_world.rotation.conjugate())
          .toRotationMatrix() *
      d_first.transpose() * (d_first * d_first.transpose()).inverse();
  return Eigen::Vector2d(warp.trace(), warp(1, 0) - warp(0, 1)) / 2;
}

void MarkAligned(Scene& scene, CornerId id, const Keypoint& patch) {
  SceneKeyframe& keyframe = scene.keyframes[id.keyframe];
  keyframe.corners[id.corner].aligned_sigma_rad =
      KeypointSigmaPx(patch) * keyframe.camera.model.RadiansPerPixel();
}

using AlignmentBatches = std::map<std::pair<int, int>, AlignmentBatch>;

void PlanAlignment(const SceneTrack& track, Scene& scene,
                   AlignmentBatches& batches) {
  const CornerId middle = MiddleCorner(scene, track);
  const Keypoint& patch = KeypointOf(scene, middle);
  MarkAligned(scene, middle, patch);
  for (const CornerId id : track.corners) {
    const auto warp =
        PatchWarp(scene.keyframes[middle.keyframe],
                  scene.keyframes[id.keyframe], track.point_in_world);
    if (id == middle || !warp) continue;
    Keypoint guess = KeypointOf(scene, id);
    guess.scale = patch.scale * static_cast<float>(warp->norm());
    guess.angle_rad =
        patch.angle_rad + static_cast<float>(std::atan2(warp->y(), warp->x()));
    AlignmentBatch& batch = batches[{middle.keyframe, id.keyframe}];
    batch.patches.push_back(patch);
    batch.guesses.push_back(guess);
    batch.corners.push_back(id.corner);
  }
}

void RunAlignment(int from, int to, const AlignmentBatch& batch, Scene& scene) {
  SceneKeyframe& keyframe = scene.keyframes[to];
  const auto pixels = RefineMatches(scene.keyframes[from].image, batch.patches,
                                    keyframe.image, batch.guesses);
  for (size_t i = 0; i < pixels.size(); ++i) {
    if (!pixels[i]) continue;
    const auto bearing = keyframe.camera.model.Unproject(*pixels[i]);
    if (!bearing) continue;
    const CornerId id{to, batch.corners[i]};
    keyframe.corners[id.corner].bearing_in_cam = *bearing;
    KeypointOf(scene, id).x = static_cast<float>(pixels[i]->x());
    KeypointOf(scene, id).y = static_cast<float>(pixels[i]->y());
    MarkAligned(scene, id, batch.guesses[i]);
  }
}

}  // namespace

void AlignTracks(Scene& scene) {
  std::vector<SceneTrack*> tracks;
  AlignmentBatches batches;
  for (SceneTrack& track : scene.tracks) {
    if (std::any_of(track.corners.begin(), track.corners.end(),
                    [&](CornerId id) {
                      return scene.keyframes[id.keyframe].image.empty();
                    })) {
      continue;
    }
    tracks.push_back(&track);
    PlanAlignment(track, scene, batches);
  }
  // A corner is in one batch at most, so the batches are independent.
  std::vector<const AlignmentBatches::value_type*> jobs;
  for (const auto& job : batches) jobs.push_back(&job);
  ForEachInParallel(jobs.size(), [&](size_t i) {
    RunAlignment(jobs[i]->first.first, jobs[i]->first.second, jobs[i]->second,
                 scene);
  });
  for (SceneTrack* track : tracks) {
    std::erase_if(track->corners, [&](CornerId id) {
      return scene.corner(id).aligned_sigma_rad == 0;
    });
  }
  EraseShortTracks(scene);
}

}  // namespace pilotage
