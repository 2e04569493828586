#include "vision/internal/tracker.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "vision/internal/mask.h"
#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

bool IsOverstretched(const Eigen::Matrix2f& axes) {
  const float area = axes.determinant();
  return area < kTrackerTuning.min_anchor_area ||
         area > kTrackerTuning.max_anchor_area ||
         axes.squaredNorm() > kTrackerTuning.max_anchor_shear * area;
}

bool IsNearAny(std::span<const FollowedPoint> tracks,
               const Eigen::Vector2f& pixel, float distance_px) {
  return std::any_of(tracks.begin(), tracks.end(), [&](const auto& track) {
    return (track.placement.pixel - pixel).squaredNorm() <
           distance_px * distance_px;
  });
}

}  // namespace

PointTracker::PointTracker(const RigCamera& camera, int max_tracks,
                           bool predict_with_gyro)
    : camera_(camera.model),
      mask_(camera.mask),
      max_tracks_(max_tracks),
      predict_with_gyro_(predict_with_gyro),
      anchors_(max_tracks),
      motion_check_(max_tracks),
      fixed_(camera_.RadiansPerPixel()),
      seeder_(camera_.width, camera_.height, max_tracks) {
  tracks_.reserve(max_tracks);
  pairs_.reserve(max_tracks);
  for (int i = max_tracks - 1; i >= 0; --i) free_anchors_.push_back(i);
}

template <class Keep>
void PointTracker::KeepTracks(const Keep& keep) {
  size_t kept = 0;
  for (size_t i = 0; i < tracks_.size(); ++i) {
    if (keep(i)) {
      tracks_[kept++] = tracks_[i];
    } else {
      free_anchors_.push_back(tracks_[i].anchor);
    }
  }
  tracks_.resize(kept);
}

void PointTracker::Advance(const Image& image,
                           const Eigen::Matrix3d& current_from_previous) {
  current_ = 1 - current_;
  pyramids_[current_].Build(image);
  pairs_.clear();
  KeepTracks(
      [&](size_t i) { return Follow(current_from_previous, &tracks_[i]); });
  fixed_.Observe(pyramid(), current_from_previous, tracks_);
  RejectOutliers();
  StartTracks();
}

void PointTracker::Drop(std::span<const int64_t> ids) {
  KeepTracks([&](size_t i) {
    return std::find(ids.begin(), ids.end(), tracks_[i].id) == ids.end();
  });
}

Eigen::Vector2f PointTracker::Descend(const PatchPlace& previous, int top_level,
                                      Eigen::Vector2f pixel) const {
  ShiftTemplate patch;
  for (int level = std::min(top_level, pyramid().levels() - 1); level > 0;
       --level) {
    Eigen::Vector2f moved = pixel;
    if (patch.Capture(pyramids_[1 - current_], level, previous) &&
        patch.Align(pyramid(), level, &moved) >
            kPatchTuning.coarse_correlation) {
      pixel = moved;
    }
  }
  return pixel;
}

// Coarse levels reach far, but a nearer object beside the point can lead them
// astray; so the starts differ in both their level and their guess.
PointTracker::Observation PointTracker::Find(
    const FollowedPoint& track, const WarpedPixel& predicted) const {
  const PatchPlace previous = {track.placement.pixel,
                               AxesBeforeWarp(predicted.d_pixel_d_source)};
  const Eigen::Vector2f coasted = predicted.pixel + track.parallax;
  const auto look = [&](int top_level, const Eigen::Vector2f& guess) {
    Observation observation = {
        {Descend(previous, top_level, guess),
         predicted.d_pixel_d_source * track.placement.axes}};
    observation.correlation =
        anchor(track).Align(pyramid(), 0, &observation.placement);
    return observation;
  };
  Observation best = look(kTrackerTuning.usual_top_level, coasted);
  const auto keep_better = [&](const Observation& other) {
    if (other.correlation > best.correlation) best = other;
  };
  if (best.correlation < kTrackerTuning.sure_correlation)
    keep_better(look(0, coasted));
  if (best.correlation < kTrackerTuning.lost_correlation) {
    keep_better(look(Pyramid::kMaxLevels, predicted.pixel));
  }
  return best;
}

bool PointTracker::RenewAnchor(const Pyramid& pyramid, FollowedPoint* track) {
  track->anchor_scale *= std::sqrt(track->placement.axes.determinant());
  track->placement.axes.setIdentity();
  return anchors_[track->anchor].Capture(pyramid, 0, track->placement.pixel) &&
         anchor(*track).IsDistinct();
}

bool PointTracker::Follow(const Eigen::Matrix3d& current_from_previous,
                          FollowedPoint* track) {
  const Eigen::Vector2f from = track->placement.pixel;
  const std::optional<WarpedPixel> rotated =
      WarpRay(track->ray, camera_, current_from_previous);
  std::optional<WarpedPixel> predicted = rotated;
  if (!predict_with_gyro_) {
    predicted = {from, Eigen::Matrix2f::Identity()};
    track->parallax += track->gyro_flow;
  }
  if (!predicted) return false;
  const Observation observation = Find(*track, *predicted);
  const Eigen::Vector2f& pixel = observation.placement.pixel;
  if (observation.correlation < kTrackerTuning.lost_correlation ||
      !camera_.Contains(pixel.cast<double>(),
                        kTrackerTuning.border * pyramid().PixelSize(0)) ||
      IsMasked(mask_.get(), {pixel, track->anchor_scale})) {
    return false;
  }
  const std::optional<PixelRay> ray = RayThrough(camera_, pixel);
  if (!ray) return false;
  track->placement = observation.placement;
  track->gyro_flow = rotated.value_or(*predicted).pixel - from;
  track->parallax = pixel - from - track->gyro_flow;
  if ((observation.correlation < kTrackerTuning.sure_correlation ||
       IsOverstretched(track->placement.axes)) &&
      !RenewAnchor(pyramid(), track)) {
    return false;
  }
  pairs_.push_back({predict_with_gyro_
                        ? current_from_previous * track->ray.bearing
                        : track->ray.bearing,
                    ray->bearing, track->checked});
  track->ray = *ray;
  return true;
}

void PointTracker::RejectOutliers() {
  const float pixel_size = pyramid().PixelSize(0);
  size_t voters = 0;
  for (size_t i = 0; i < tracks_.size(); ++i) {
    if (!fixed_.IsSuspect(tracks_[i])) pairs_[voters++] = pairs_[i];
  }
  pairs_.resize(voters);
  const std::vector<bool>& inliers =
      motion_check_.FindInliers(pairs_, pixel_size * camera_.RadiansPerPixel());
  size_t kept = 0;  // Older tracks, already moved to the front.
  size_t voter = 0;
  KeepTracks([&](size_t i) {
    FollowedPoint& track = tracks_[i];
    const bool suspect = fixed_.IsSuspect(track);
    track.checked = !suspect && inliers[voter++];
    const bool keep = (suspect ? !fixed_.IsProven(track) : track.checked) &&
                      !IsNearAny({tracks_.data(), kept}, track.placement.pixel,
                                 kTrackerTuning.merge_distance * pixel_size);
    kept += keep;
    return keep;
  });
}

void PointTracker::TryToStart(const ScaledCorner& corner) {
  if (IsNearAny(tracks_, corner.pixel, seeder_.min_distance_px())) return;
  AffineTemplate& patch = anchors_[free_anchors_.back()];
  if (!patch.Capture(pyramid(), 0, corner.pixel) || !patch.IsDistinct()) return;
  const std::optional<PixelRay> ray = RayThrough(camera_, corner.pixel);
  if (!ray) return;
  tracks_.push_back({.id = next_id_++,
                     .placement = {corner.pixel},
                     .ray = *ray,
                     .rest_pixel = corner.pixel,
                     .anchor_scale = corner.scale,
                     .anchor = free_anchors_.back()});
  free_anchors_.pop_back();
}

// Cells with tracks are searched only if the rest are bare.
void PointTracker::StartTracks() {
  constexpr int kMaxOccupancy = 2;
  CornerVeto veto;
  if (mask_ || fixed_.may_hold_any()) {
    veto = [this](const ScaledCorner& corner) {
      return IsMasked(mask_.get(), corner) || fixed_.Holds(pyramid(), corner);
    };
  }
  for (int occupancy = 0; occupancy <= kMaxOccupancy; ++occupancy) {
    if (tracks_.size() > kTrackerTuning.refill_share * max_tracks_) return;
    for (const ScaledCorner& corner :
         seeder_.Propose(pyramid(), tracks_, occupancy, veto)) {
      if (tracks_.size() == max_tracks_) return;
      TryToStart(corner);
    }
  }
}

}  // namespace pilotage
