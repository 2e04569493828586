#include "vision/internal/fixed_pattern.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "vision/internal/patch_kernels.h"
#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

// Snapshots are of the second level, which takes a quarter of the memory.
int SnapshotLevel(const Pyramid& pyramid) {
  return std::min(1, pyramid.levels() - 1);
}

// A patch's central differences, under the root of the window. Unlike its
// values, they have little in common with an unrelated patch's.
using PatchSlopes = Eigen::Array<float, Patch::kArea - 2 * Patch::kSide, 2>;

PatchSlopes SlopesAt(const Plane& plane, const SampleGrid& grid) {
  using Rows = Eigen::Array<float, PatchSlopes::RowsAtCompileTime, 1>;
  static const Rows weights =
      Rows::Map(PatchWindow().values + Patch::kSide).sqrt();
  Patch patch;
  SamplePatch(plane, grid, &patch);
  const auto shifted = [&](int by) {
    return Rows::Map(patch.values + Patch::kSide + by);
  };
  PatchSlopes slopes;
  slopes.col(0) = weights * (shifted(1) - shifted(-1));
  slopes.col(1) = weights * (shifted(Patch::kSide) - shifted(-Patch::kSide));
  return slopes;
}

double AngleOf(const Eigen::Matrix3d& rotation) {
  return std::acos(std::clamp((rotation.trace() - 1) / 2, -1.0, 1.0));
}

}  // namespace

FixedPattern::FixedPattern(double radians_per_pixel)
    : radians_per_pixel_(radians_per_pixel) {
  spots_.reserve(kFixedTuning.max_spots);
}

void FixedPattern::Observe(const Pyramid& pyramid,
                           const Eigen::Matrix3d& current_from_previous,
                           std::span<FollowedPoint> tracks) {
  pixel_size_ = pyramid.PixelSize(0);
  if (snapshots_[0].width() == 0) {
    snapshots_.fill(pyramid.plane(SnapshotLevel(pyramid)));
  }
  // A gyroscope's bias is no rotation, so other tracks must bear it out.
  size_t moving = 0, agreeing = 0;
  float flow_px = 0;
  for (const FollowedPoint& track : tracks) {
    const float moved_px = (track.gyro_flow + track.parallax).norm();
    if (moved_px < kFixedTuning.least_flow_px * pixel_size_) continue;
    ++moving;
    flow_px += moved_px;
    agreeing += 2 * track.parallax.norm() < track.gyro_flow.norm();
  }
  const double angle_rad = AngleOf(current_from_previous);
  const bool confirmed = agreeing >= kFixedTuning.witnesses ||
                         angle_rad > kFixedTuning.beyond_bias_rad;
  flowing_ = 2 * moving > tracks.size();
  if (flowing_) flow_px_ += flow_px / static_cast<float>(tracks.size());
  if (confirmed) confirmed_rad_ += angle_rad;
  current_from_snapshot_ = current_from_previous * current_from_snapshot_;

  for (FollowedPoint& track : tracks) {
    const Eigen::Vector2f& pixel = track.placement.pixel;
    if ((pixel - track.rest_pixel).norm() >
        kFixedTuning.rest_px * pixel_size_) {
      track.rest_pixel = pixel;
      track.missed_flow.setZero();
    } else if (confirmed) {
      track.missed_flow += track.gyro_flow;
    }
    if (IsProven(track) && spots_.size() < kFixedTuning.max_spots &&
        std::none_of(spots_.begin(), spots_.end(), [&](const Spot& spot) {
          return (spot.pixel - pixel).norm() < Patch::kRadius * pixel_size_;
        })) {
      spots_.push_back({pixel});
    }
  }

  const double rotation_px =
      std::min(confirmed_rad_, AngleOf(current_from_snapshot_)) /
      (radians_per_pixel_ * pixel_size_);
  if (rotation_px >
      (rotated_ ? kFixedTuning.snapshot_px : kFixedTuning.proof_px)) {
    rotated_ = true;
    TakeSnapshot(pyramid);
  } else if (!rotated_ && !flowed_ &&
             flow_px_ > kFixedTuning.proof_px * pixel_size_) {
    flowed_ = true;
    snapshots_[next_] = pyramid.plane(SnapshotLevel(pyramid));
  }
}

void FixedPattern::TakeSnapshot(const Pyramid& pyramid) {
  snapshots_[next_] = pyramid.plane(SnapshotLevel(pyramid));
  next_ = 1 - next_;
  current_from_snapshot_.setIdentity();
  confirmed_rad_ = 0;
  for (Spot& spot : spots_) {
    const bool same = Likeness(pyramid, {spot.pixel}) > kFixedTuning.likeness;
    spot.score =
        std::min(spot.score + (same ? 1 : -1), 2 * kFixedTuning.sure_score);
  }
  std::erase_if(spots_, [](const Spot& spot) { return spot.score < 0; });
}

bool FixedPattern::IsProven(const FollowedPoint& track) const {
  return track.missed_flow.norm() > kFixedTuning.proof_px * pixel_size_;
}

bool FixedPattern::IsSuspect(const FollowedPoint& track) const {
  return track.missed_flow.norm() > 2 * kFixedTuning.rest_px * pixel_size_;
}

float FixedPattern::Likeness(const Pyramid& pyramid,
                             const ScaledCorner& corner) const {
  const int level = SnapshotLevel(pyramid);
  const float size = pyramid.PixelSize(level);
  const float spacing =
      std::max(pixel_size_, corner.scale / std::numbers::sqrt2_v<float>) / size;
  const SampleGrid grid = {
      corner.pixel.x() / size, corner.pixel.y() / size, spacing, 0, 0, spacing};
  const PatchSlopes now = SlopesAt(pyramid.plane(level), grid);
  float lowest = 1;
  for (const Plane& snapshot : snapshots_) {
    const PatchSlopes then = SlopesAt(snapshot, grid);
    lowest = std::min(
        lowest,
        (now * then).sum() /
            std::sqrt(now.square().sum() * then.square().sum() + 1e-12f));
    if (lowest < kFixedTuning.likeness) break;
  }
  return lowest;
}

bool FixedPattern::Holds(const Pyramid& pyramid,
                         const ScaledCorner& corner) const {
  return rotated_ && !spots_.empty() &&
         Likeness(pyramid, corner) > kFixedTuning.likeness;
}

bool FixedPattern::MayHold(const Pyramid& pyramid,
                           const ScaledCorner& corner) const {
  return IsUntestedInFlow()
             ? Likeness(pyramid, corner) > kFixedTuning.unproven_likeness
             : Holds(pyramid, corner);
}

std::optional<Eigen::AlignedBox2f> FixedPattern::Extent() const {
  Eigen::AlignedBox2f box;
  size_t sure = 0;
  for (const Spot& spot : spots_) {
    if (spot.score > 0) box.extend(spot.pixel);
    sure += spot.score >= kFixedTuning.sure_score;
  }
  if (sure < kFixedTuning.sure_spots) return std::nullopt;
  return box;
}

}  // namespace pilotage
