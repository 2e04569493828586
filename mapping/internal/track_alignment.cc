#include "mapping/internal/track_alignment.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "mapping/internal/data_association.h"
#include "mapping/internal/parallel.h"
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

Keypoint& KeypointOf(std::span<DraftKeyframe> keyframes, CornerId id) {
  return keyframes[id.keyframe]
      .features.keypoints[keyframes[id.keyframe].corners[id.corner].feature];
}

// The corner whose viewpoint is nearest to all the others.
CornerId MiddleCorner(DraftKeyframes keyframes, const LandmarkTrack& track) {
  const auto viewpoint = [&](CornerId id) -> const Eigen::Vector3d& {
    return keyframes[id.keyframe].state.world_from_body.translation;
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
    const DraftKeyframe& first, const DraftKeyframe& second,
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

void MarkAligned(std::span<DraftKeyframe> keyframes, CornerId id,
                 const Keypoint& patch) {
  DraftKeyframe& keyframe = keyframes[id.keyframe];
  keyframe.corners[id.corner].aligned_sigma_rad =
      KeypointSigmaPx(patch) * keyframe.camera.model.RadiansPerPixel();
}

using AlignmentBatches = std::map<std::pair<int, int>, AlignmentBatch>;

void PlanAlignment(const LandmarkTrack& track,
                   std::span<DraftKeyframe> keyframes,
                   AlignmentBatches& batches) {
  const CornerId middle = MiddleCorner(keyframes, track);
  const Keypoint& patch = KeypointOf(keyframes, middle);
  MarkAligned(keyframes, middle, patch);
  for (const CornerId id : track.corners) {
    const auto warp = PatchWarp(keyframes[middle.keyframe],
                                keyframes[id.keyframe], track.point_in_world);
    if (id == middle || !warp) continue;
    Keypoint guess = KeypointOf(keyframes, id);
    guess.scale = patch.scale * static_cast<float>(warp->norm());
    guess.angle_rad =
        patch.angle_rad + static_cast<float>(std::atan2(warp->y(), warp->x()));
    AlignmentBatch& batch = batches[{middle.keyframe, id.keyframe}];
    batch.patches.push_back(patch);
    batch.guesses.push_back(guess);
    batch.corners.push_back(id.corner);
  }
}

void RunAlignment(int from, int to, const AlignmentBatch& batch,
                  std::span<DraftKeyframe> keyframes) {
  DraftKeyframe& keyframe = keyframes[to];
  const auto pixels = RefineMatches(keyframes[from].image, batch.patches,
                                    keyframe.image, batch.guesses);
  for (size_t i = 0; i < pixels.size(); ++i) {
    if (!pixels[i]) continue;
    const auto bearing = keyframe.camera.model.Unproject(*pixels[i]);
    if (!bearing) continue;
    const CornerId id{to, batch.corners[i]};
    keyframe.corners[id.corner].bearing_in_cam = *bearing;
    KeypointOf(keyframes, id).x = static_cast<float>(pixels[i]->x());
    KeypointOf(keyframes, id).y = static_cast<float>(pixels[i]->y());
    MarkAligned(keyframes, id, batch.guesses[i]);
  }
}

}  // namespace

std::vector<LandmarkTrack> AlignTracks(std::vector<LandmarkTrack> tracks,
                                       std::span<DraftKeyframe> keyframes) {
  std::vector<LandmarkTrack*> aligned;
  AlignmentBatches batches;
  for (LandmarkTrack& track : tracks) {
    if (std::any_of(track.corners.begin(), track.corners.end(),
                    [&](CornerId id) {
                      return keyframes[id.keyframe].image.empty();
                    })) {
      continue;
    }
    aligned.push_back(&track);
    PlanAlignment(track, keyframes, batches);
  }
  // A corner is in one batch at most, so the batches are independent.
  std::vector<const AlignmentBatches::value_type*> jobs;
  for (const auto& job : batches) jobs.push_back(&job);
  ForEachInParallel(jobs.size(), [&](size_t i) {
    RunAlignment(jobs[i]->first.first, jobs[i]->first.second, jobs[i]->second,
                 keyframes);
  });
  for (LandmarkTrack* track : aligned) {
    std::erase_if(track->corners, [&](CornerId id) {
      return keyframes[id.keyframe].corners[id.corner].aligned_sigma_rad == 0;
    });
  }
  return WithoutShortTracks(std::move(tracks));
}

}  // namespace pilotage
