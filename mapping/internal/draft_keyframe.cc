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

Eigen::Vector2d PixelOf(const Keypoint& keypoint) {
  return {keypoint.x, keypoint.y};
}

void SetRange(const Rig& rig, KeyframeCorner& corner) {
  if (!corner.stereo_pixels) return;
  const StereoRange range =
      MeasureStereoRange(rig, *corner.stereo_pixels).value_or(StereoRange());
  corner.inverse_range = range.inverse_range;
  corner.inverse_range_sigma = range.sigma;
}

void MeasureRanges(const Rig& rig, std::span<const Image> images,
                   DraftKeyframe& keyframe) {
  std::vector<Keypoint> keypoints;
  for (const KeyframeCorner& corner : keyframe.corners) {
    keypoints.push_back(keyframe.features.keypoints[corner.feature]);
  }
  const auto pixels = MatchStereo(rig, images[0], images[1], keypoints);
  for (size_t i = 0; i < pixels.size(); ++i) {
    if (!pixels[i]) continue;
    keyframe.corners[i].stereo_pixels = {PixelOf(keypoints[i]), *pixels[i]};
    SetRange(rig, keyframe.corners[i]);
  }
}

}  // namespace

CameraRates DraftKeyframe::Rates() const {
  if (!turn_rate) return {};
  const Eigen::Vector3d velocity_in_body =
      state.world_from_body.rotation.conjugate() * state.motion.head<3>();
  const Eigen::Quaterniond cam_from_body =
      camera.imu_from_cam.rotation.conjugate();
  return {cam_from_body * (velocity_in_body +
                           turn_rate->cross(camera.imu_from_cam.translation)),
          cam_from_body * *turn_rate};
}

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

void Recalibrate(const Rig& rig, std::span<const double> inverse_ranges,
                 DraftKeyframe& keyframe) {
  keyframe.camera = rig.cameras[0];
  const CameraRates rates = keyframe.Rates();
  for (size_t i = 0; i < keyframe.corners.size(); ++i) {
    KeyframeCorner& corner = keyframe.corners[i];
    SetRange(rig, corner);
    corner.bearing_in_cam =
        BearingAtStamp(
            keyframe.camera, rates,
            PixelOf(keyframe.features.keypoints[corner.feature]),
            inverse_ranges[i] > 0 ? inverse_ranges[i] : corner.inverse_range)
            .value_or(corner.bearing_in_cam);
  }
}

}  // namespace pilotage
