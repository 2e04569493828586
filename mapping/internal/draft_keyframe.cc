#include "mapping/internal/draft_keyframe.h"

#include <algorithm>
#include <numeric>

#include "vision/alignment.h"
#include "vision/extraction.h"

namespace pilotage {
namespace {

// About half of them become landmarks.
constexpr int kExtractedFeatures = 2 * kKeyframeFeatures;

// Features closer than this many sigmas of the coarser one are one corner.
constexpr double kTwinSigmas = 2.5;

// On each ray. Aligning patches is better than this, but rigs are not.
constexpr double kStereoSigmaPx = 0.2;

Eigen::Vector2d PixelOf(const Keypoint& keypoint) {
  return {keypoint.x, keypoint.y};
}

void MeasureRanges(const Rig& rig, std::span<const Image> images,
                   DraftKeyframe& keyframe) {
  std::vector<Keypoint> keypoints;
  for (const KeyframeCorner& corner : keyframe.corners) {
    keypoints.push_back(keyframe.features.keypoints[corner.feature]);
  }
  const auto pixels = MatchStereo(rig, images[0], images[1], keypoints);
  const Pose first_from_second =
      rig.cameras[0].imu_from_cam.Inverse() * rig.cameras[1].imu_from_cam;
  const double sigma_rad =
      kStereoSigmaPx * rig.cameras[0].model.RadiansPerPixel();
  for (size_t i = 0; i < pixels.size(); ++i) {
    if (!pixels[i]) continue;
    const auto bearing = rig.cameras[1].model.Unproject(*pixels[i]);
    if (!bearing) continue;
    KeyframeCorner& corner = keyframe.corners[i];
    const Ray rays[] = {
        {Eigen::Vector3d::Zero(), corner.bearing_in_cam, sigma_rad},
        {first_from_second.translation, first_from_second.rotation * *bearing,
         sigma_rad}};
    if (const auto point = Triangulate(rays)) {
      corner.inverse_range = point->inverse_range;
      corner.inverse_range_sigma = point->inverse_range_sigma;
    }
  }
}

}  // namespace

DraftKeyframe DescribeKeyframe(const Rig& rig, std::span<const Image> images) {
  DraftKeyframe keyframe{.camera = rig.cameras[0], .image = images[0]};
  keyframe.features =
      ExtractUnmaskedFeatures(images[0], keyframe.camera, kExtractedFeatures);
  FindCorners(keyframe);
  if (images.size() > 1 && !images[1].empty() && !keyframe.corners.empty()) {
    MeasureRanges(rig, images, keyframe);
  }
  return keyframe;
}

void FindCorners(DraftKeyframe& keyframe) {
  const std::vector<Keypoint>& keypoints = keyframe.features.keypoints;
  std::vector<int> finest_first(keypoints.size());
  std::iota(finest_first.begin(), finest_first.end(), 0);
  std::stable_sort(finest_first.begin(), finest_first.end(), [&](int a, int b) {
    return keypoints[a].scale < keypoints[b].scale;
  });
  const Camera& camera = keyframe.camera.model;
  keyframe.corner_of_feature.assign(keypoints.size(), -1);
  std::vector<Eigen::Vector2d> pixels;
  for (const int feature : finest_first) {
    const Eigen::Vector2d pixel = PixelOf(keypoints[feature]);
    const double sigma_px = KeypointSigmaPx(keypoints[feature]);
    const double reach_px = kTwinSigmas * sigma_px;
    const auto twin = std::find_if(
        pixels.begin(), pixels.end(), [&](const Eigen::Vector2d& other) {
          return (other - pixel).squaredNorm() < reach_px * reach_px;
        });
    const auto corner = static_cast<int>(twin - pixels.begin());
    if (twin == pixels.end()) {
      const std::optional<Eigen::Vector3d> bearing = camera.Unproject(pixel);
      if (!bearing) continue;
      pixels.push_back(pixel);
      keyframe.corners.push_back(
          {feature, *bearing, sigma_px * camera.RadiansPerPixel()});
    }
    keyframe.corner_of_feature[feature] = corner;
  }
}

}  // namespace pilotage
