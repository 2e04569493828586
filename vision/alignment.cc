#include "vision/alignment.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <numbers>

#include "vision/internal/describer.h"
#include "vision/internal/lens_warp.h"
#include "vision/internal/mask.h"
#include "vision/internal/patch_template.h"
#include "vision/internal/pyramid.h"
#include "vision/internal/stereo_search.h"
#include "vision/internal/tuning.h"
#include "vision/matching.h"

namespace pilotage {
namespace {

// The finest level on which a patch still spans the keypoint's blob.
int AlignmentLevel(const Pyramid& pyramid, float scale) {
  return pyramid.LevelForSpacing(scale / kPatchTuning.scale_a_spacing);
}

std::optional<Eigen::Vector2d> RefineMatch(const Pyramid& first,
                                           const Keypoint& from,
                                           const Pyramid& second,
                                           const Keypoint& to) {
  const int first_level = AlignmentLevel(first, from.scale);
  AffineTemplate patch;
  if (!patch.Capture(first, first_level, {from.x, from.y})) return std::nullopt;
  const float spacing_px = first.PixelSize(first_level) * to.scale / from.scale;
  const int level = second.LevelForSpacing(spacing_px);
  const Eigen::Vector2f start(to.x, to.y);
  PatchPlace placement = {
      start, Eigen::Rotation2Df(to.angle_rad - from.angle_rad).matrix() *
                 (spacing_px / second.PixelSize(level))};
  if (!placement.axes.allFinite()) return std::nullopt;
  // Scales and angles are rough, so the prior on the axes is moved twice.
  float correlation = 0;
  for (int round = 0; round < 3; ++round) {
    correlation = patch.Align(second, level, &placement);
  }
  if (correlation < kPatchTuning.match_correlation ||
      (placement.pixel - start).norm() >
          kPatchTuning.max_refinement_px + to.scale) {
    return std::nullopt;
  }
  return placement.pixel.cast<double>();
}

}  // namespace

std::vector<std::optional<Eigen::Vector2d>> MatchStereo(
    const Rig& rig, const Image& first, const Image& second,
    std::span<const Keypoint> keypoints) {
  std::vector<std::optional<Eigen::Vector2d>> pixels(keypoints.size());
  if (rig.cameras.size() < 2 || !IsWholeImage(first) || !IsWholeImage(second)) {
    return pixels;
  }
  Pyramid first_pyramid, second_pyramid;
  first_pyramid.Build(first);
  second_pyramid.Build(second);
  const StereoSearch search(rig);
  for (size_t i = 0; i < keypoints.size(); ++i) {
    const PatchPlace placement = {{keypoints[i].x, keypoints[i].y}};
    const int level = AlignmentLevel(first_pyramid, keypoints[i].scale);
    const std::optional<PixelRay> ray =
        RayThrough(rig.cameras[0].model, placement.pixel);
    AffineTemplate patch;
    if (!ray || !patch.Capture(first_pyramid, level, placement.pixel)) continue;
    if (const std::optional<StereoMatch> match = search.Search(
            {patch, level, first_pyramid.PixelSize(level), placement, *ray},
            first_pyramid, second_pyramid);
        match && !IsMasked(rig.cameras[1].mask.get(), {match->pixel})) {
      pixels[i] = match->pixel.cast<double>();
    }
  }
  return pixels;
}

std::vector<std::optional<Eigen::Vector2d>> RefineMatches(
    const Image& first, std::span<const Keypoint> first_keypoints,
    const Image& second, std::span<const Keypoint> second_keypoints) {
  std::vector<std::optional<Eigen::Vector2d>> pixels(
      std::min(first_keypoints.size(), second_keypoints.size()));
  if (!IsWholeImage(first) || !IsWholeImage(second)) return pixels;
  Pyramid first_pyramid, second_pyramid;
  first_pyramid.Build(first);
  second_pyramid.Build(second);
  for (size_t i = 0; i < pixels.size(); ++i) {
    pixels[i] = RefineMatch(first_pyramid, first_keypoints[i], second_pyramid,
                            second_keypoints[i]);
  }
  return pixels;
}

std::vector<TrackPoint> FindByAppearance(const Camera& first_camera,
                                         const Image& first,
                                         std::span<const TrackPoint> points,
                                         const Camera& second_camera,
                                         const Image& second) {
  if (!HasSize(first, first_camera.width, first_camera.height) ||
      !HasSize(second, second_camera.width, second_camera.height)) {
    return {};
  }
  Pyramid first_pyramid, second_pyramid;
  first_pyramid.Build(first);
  second_pyramid.Build(second);
  Features sought = EmptyFeatures(), offered = EmptyFeatures();
  const float scale = std::numbers::sqrt2_v<float> * first_pyramid.PixelSize(0);
  for (const TrackPoint& point : points) {
    if (!first_camera.Contains(point.pixel)) continue;
    DescribeCorner(first_pyramid, first_camera,
                   {point.pixel.cast<float>(), scale}, point.track_id, &sought);
  }
  DescribeBestCorners(second_pyramid, second_camera,
                      kMatchingTuning.appearance_corners, &offered);
  std::vector<TrackPoint> found;
  for (const FeatureMatch& match : MatchFeatures(sought, offered)) {
    const Keypoint& from = sought.keypoints[match.first];
    if (const auto pixel = RefineMatch(first_pyramid, from, second_pyramid,
                                       offered.keypoints[match.second])) {
      found.push_back({from.track_id, 1, *pixel});
    }
  }
  return found;
}

}  // namespace pilotage
