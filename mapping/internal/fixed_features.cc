#include "mapping/internal/fixed_features.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "vision/descriptor.h"
#include "vision/extraction.h"

namespace pilotage {
namespace {

struct FixedFeatureTuning {
  // The detector repeats a corner to this, and a body vibrates no more.
  double same_px = 1.5;
  // A point of the world must have been due to move far beyond that.
  double moved_px = 8;
  // Of the largest that still matches: the same patch under another light.
  double same_distance = 0.5;
  // One recurrence may be chance, among so many features.
  int recurrences = 2;
  // Others at its pixel that a feature is compared with. It bounds the work.
  size_t max_comparisons = 48;
  // On two real recordings with a clear view, chance took none.
  double reported_share = 0.005;
};
constexpr FixedFeatureTuning kFixedFeatures;

constexpr int kCellSidePx = 4;

struct FeatureId {
  int keyframe = 0;
  int feature = 0;
};

// Squares of the image, each with a list. A neighbour across an edge is missed,
// which what is really fixed makes up for in other keyframes.
template <typename Item>
class PixelCells {
 public:
  explicit PixelCells(const Camera& camera)
      : columns_(camera.width / kCellSidePx + 1),
        rows_(camera.height / kCellSidePx + 1),
        cells_(static_cast<size_t>(columns_) * rows_) {}

  std::vector<Item>& At(const Eigen::Vector2d& pixel) {
    return cells_[std::clamp(static_cast<int>(pixel.y()) / kCellSidePx, 0,
                             rows_ - 1) *
                      columns_ +
                  std::clamp(static_cast<int>(pixel.x()) / kCellSidePx, 0,
                             columns_ - 1)];
  }
  const std::vector<std::vector<Item>>& all() const { return cells_; }

 private:
  int columns_, rows_;
  std::vector<std::vector<Item>> cells_;
};

Eigen::Vector2d PixelOfFeature(const DraftKeyframe& keyframe, int feature) {
  const Keypoint& keypoint = keyframe.features.keypoints[feature];
  return {keypoint.x, keypoint.y};
}

// Without a stereo range the point may be far away, and only a turn moves it.
bool WouldHaveMoved(const KeyframeCorner& corner, const DraftKeyframe& from,
                    const DraftKeyframe& to) {
  if (from.run != to.run) return false;
  const Pose to_from_from = to.WorldFromCam().Inverse() * from.WorldFromCam();
  const double least_inverse_range =
      std::max(0.0, corner.inverse_range - 3 * corner.inverse_range_sigma);
  const Eigen::Vector3d due = to_from_from.rotation * corner.bearing_in_cam +
                              least_inverse_range * to_from_from.translation;
  return (due.normalized() - corner.bearing_in_cam).norm() >
         kFixedFeatures.moved_px * from.camera.model.RadiansPerPixel();
}

bool Recurs(DraftKeyframes keyframes, FeatureId id,
            std::span<const FeatureId> near) {
  const DraftKeyframe& own = keyframes[id.keyframe];
  const Eigen::Vector2d pixel = PixelOfFeature(own, id.feature);
  int count = 0, last_keyframe = -1;
  for (size_t i = 0; i < near.size() && count < kFixedFeatures.recurrences;
       i += near.size() / kFixedFeatures.max_comparisons + 1) {
    const DraftKeyframe& other = keyframes[near[i].keyframe];
    if (near[i].keyframe != last_keyframe &&
        (PixelOfFeature(other, near[i].feature) - pixel).norm() <
            kFixedFeatures.same_px &&
        DescriptorDistance(DescriptorAt(own.features, id.feature),
                           DescriptorAt(other.features, near[i].feature)) <
            kFixedFeatures.same_distance * MaxMatchDistance() &&
        WouldHaveMoved(own.corners[own.corner_of_feature[id.feature]], own,
                       other)) {
      last_keyframe = near[i].keyframe;
      ++count;
    }
  }
  return count == kFixedFeatures.recurrences;
}

bool IsNearAny(const Eigen::Vector2d& pixel,
               std::span<const Eigen::Vector2d> others, double reach_px) {
  return std::ranges::any_of(others, [&](const Eigen::Vector2d& other) {
    return (other - pixel).norm() < reach_px;
  });
}

// Each is entered in every cell that it may reach. A corner counts by its
// finest feature's pixel, and a coarser one may be all that recurs.
PixelCells<Eigen::Vector2d> FindFixedPixels(DraftKeyframes keyframes) {
  const Camera& camera = keyframes[0].camera.model;
  PixelCells<FeatureId> features(camera);
  for (int i = 0; i < std::ssize(keyframes); ++i) {
    for (int j = 0; j < std::ssize(keyframes[i].corner_of_feature); ++j) {
      if (keyframes[i].corner_of_feature[j] >= 0)
        features.At(PixelOfFeature(keyframes[i], j)).push_back({i, j});
    }
  }
  PixelCells<Eigen::Vector2d> fixed(camera);
  for (const std::vector<FeatureId>& cell : features.all()) {
    for (const FeatureId id : cell) {
      const DraftKeyframe& keyframe = keyframes[id.keyframe];
      const Eigen::Vector2d pixel = PixelOfFeature(
          keyframe,
          keyframe.corners[keyframe.corner_of_feature[id.feature]].feature);
      if (IsNearAny(pixel, fixed.At(pixel), kFixedFeatures.same_px) ||
          !Recurs(keyframes, id, cell))
        continue;
      for (const int across : {-kCellSidePx, 0, kCellSidePx}) {
        for (const int down : {-kCellSidePx, 0, kCellSidePx}) {
          fixed.At(pixel + Eigen::Vector2d(across, down)).push_back(pixel);
        }
      }
    }
  }
  return fixed;
}

void KeepCorners(const std::vector<bool>& kept, DraftKeyframe& keyframe) {
  const Features old = std::exchange(
      keyframe.features, {keyframe.features.descriptor, kDescriptorBytes});
  const std::vector<KeyframeCorner> corners =
      std::exchange(keyframe.corners, {});
  const std::vector<int> corner_of =
      std::exchange(keyframe.corner_of_feature, {});
  std::vector<int> new_corner(corners.size(), -1);
  for (size_t i = 0; i < corners.size(); ++i) {
    if (!kept[i]) continue;
    new_corner[i] = static_cast<int>(keyframe.corners.size());
    keyframe.corners.push_back(corners[i]);
  }
  for (int i = 0; i < std::ssize(corner_of); ++i) {
    if (corner_of[i] < 0 || !kept[corner_of[i]]) continue;
    const int corner = new_corner[corner_of[i]];
    if (corners[corner_of[i]].feature == i) {
      keyframe.corners[corner].feature =
          static_cast<int>(keyframe.features.keypoints.size());
    }
    keyframe.corner_of_feature.push_back(corner);
    keyframe.features.keypoints.push_back(old.keypoints[i]);
    keyframe.features.descriptors.insert(keyframe.features.descriptors.end(),
                                         DescriptorAt(old, i),
                                         DescriptorAt(old, i + 1));
  }
}

}  // namespace

std::optional<Warning> RemoveFixedFeatures(std::span<DraftKeyframe> keyframes) {
  if (keyframes.empty()) return {};
  PixelCells<Eigen::Vector2d> fixed = FindFixedPixels(keyframes);
  Eigen::AlignedBox2d region;
  double all = 0, removed = 0;
  for (DraftKeyframe& keyframe : keyframes) {
    std::vector<bool> kept;
    for (const KeyframeCorner& corner : keyframe.corners) {
      const Eigen::Vector2d pixel = PixelOfFeature(keyframe, corner.feature);
      const double reach_px =
          kFixedFeatures.same_px +
          KeypointSigmaPx(keyframe.features.keypoints[corner.feature]);
      kept.push_back(!IsNearAny(pixel, fixed.At(pixel), reach_px));
      if (!kept.back()) region.extend(pixel);
    }
    all += static_cast<double>(kept.size());
    removed += static_cast<double>(std::count(kept.begin(), kept.end(), false));
    KeepCorners(kept, keyframe);
  }
  if (removed <= kFixedFeatures.reported_share * all) return {};
  return Warning{"fixed_in_image",
                 absl::StrFormat(
                     "%.0f%% of the corners are fixed in the image, between "
                     "pixels (%.0f, %.0f) and (%.0f, %.0f), and were left out; "
                     "mask a part of the robot with --mask, clean the lens, or "
                     "turn off a projector",
                     100 * removed / all, region.min().x(), region.min().y(),
                     region.max().x(), region.max().y())};
}

}  // namespace pilotage
