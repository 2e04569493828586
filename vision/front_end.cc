#include "vision/front_end.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <optional>

#include "absl/strings/str_cat.h"
#include "vision/internal/describer.h"
#include "vision/internal/stereo_search.h"
#include "vision/internal/tracker.h"
#include "vision/internal/tuning.h"

namespace pilotage {

absl::Status FrontEndOptions::Validate() const {
  if (max_tracks < 10 || max_tracks > 2000) {
    return absl::InvalidArgumentError(
        absl::StrCat("max_tracks is ", max_tracks, "; need 10 to 2000"));
  }
  if (max_search_features < 50 || max_search_features > 4000) {
    return absl::InvalidArgumentError(absl::StrCat(
        "max_search_features is ", max_search_features, "; need 50 to 4000"));
  }
  return absl::OkStatus();
}

class FrontEnd::Impl {
 public:
  Impl(const Rig& rig, const FrontEndOptions& options)
      : rig_(rig),
        options_(options),
        tracker_(rig.cameras[0].model, options.max_tracks) {
    if (rig.cameras.size() > 1) stereo_.emplace(rig);
    points_.reserve(rig.cameras.size() * options.max_tracks);
  }

  const std::vector<TrackPoint>& Track(
      std::span<const Image> images,
      const Eigen::Quaterniond& previous_from_current, bool stereo) {
    points_.clear();
    if (previous_from_current.coeffs().allFinite()) {
      seen_from_current_ =
          (seen_from_current_ * previous_from_current).normalized();
    }
    // Tracks wait through a frame without an image, while the rotation adds up.
    has_image_ = Holds(images, 0);
    if (!has_image_) return points_;
    const Eigen::Quaterniond& imu_from_cam =
        rig_.cameras[0].imu_from_cam.rotation;
    tracker_.Advance(images[0], (imu_from_cam.conjugate() *
                                 seen_from_current_.conjugate() * imu_from_cam)
                                    .toRotationMatrix());
    seen_from_current_.setIdentity();
    for (const FollowedPoint& track : tracker_.tracks()) {
      points_.push_back({track.id, 0, track.placement.pixel.cast<double>()});
    }
    if (stereo && stereo_ && Holds(images, 1)) MatchSecondImage(images[1]);
    return points_;
  }

  Features Describe(SearchEffort effort) {
    Features features = EmptyFeatures();
    if (!has_image_) return features;
    const Camera& camera = rig_.cameras[0].model;
    const Pyramid& pyramid = tracker_.pyramid();
    for (const FollowedPoint& track : tracker_.tracks()) {
      const float scale =
          track.anchor_scale * std::sqrt(track.placement.axes.determinant());
      const float finest = pyramid.PixelSize(0);
      DescribeCorner(pyramid, camera,
                     {track.placement.pixel,
                      std::clamp(scale, finest,
                                 kTrackerTuning.max_described_scale * finest)},
                     track.id, &features);
    }
    if (effort == SearchEffort::kThorough) {
      DescribeBestCorners(pyramid, camera, options_.max_search_features,
                          &features);
    }
    return features;
  }

  void Drop(std::span<const int64_t> track_ids) { tracker_.Drop(track_ids); }

 private:
  bool Holds(std::span<const Image> images, size_t camera) const {
    const Camera& model = rig_.cameras[camera].model;
    return camera < images.size() &&
           HasSize(images[camera], model.width, model.height);
  }

  void MatchSecondImage(const Image& image) {
    const Pyramid& first = tracker_.pyramid();
    Pyramid& second = tracker_.spare_pyramid();
    second.Build(image, /*max_levels=*/2);
    for (FollowedPoint& track : tracker_.tracks()) {
      if (track.stereo_rest > 0) {
        --track.stereo_rest;
        continue;
      }
      const StereoPoint point = {tracker_.anchor(track), 0, first.PixelSize(0),
                                 track.placement, track.ray};
      std::optional<StereoMatch> match;
      if (track.inverse_range) {
        match = stereo_->Refine(point, second, *track.inverse_range);
      }
      if (!match) match = stereo_->Search(point, first, second);
      if (match) {
        track.inverse_range = match->inverse_range;
        points_.push_back({track.id, 1, match->pixel.cast<double>()});
      } else {
        track.inverse_range.reset();
        track.stereo_rest = kStereoTuning.rest_after_failure;
      }
    }
  }

  Rig rig_;
  FrontEndOptions options_;
  PointTracker tracker_;
  std::optional<StereoSearch> stereo_;
  // The IMU's rotation since the last image.
  Eigen::Quaterniond seen_from_current_ = Eigen::Quaterniond::Identity();
  bool has_image_ = false;
  std::vector<TrackPoint> points_;
};

FrontEnd::FrontEnd(const Rig& rig, const FrontEndOptions& options)
    : impl_(std::make_unique<Impl>(rig, options)) {}

FrontEnd::~FrontEnd() = default;

const std::vector<TrackPoint>& FrontEnd::Track(
    std::span<const Image> images,
    const Eigen::Quaterniond& previous_from_current, bool stereo) {
  return impl_->Track(images, previous_from_current, stereo);
}

Features FrontEnd::Describe(SearchEffort effort) {
  return impl_->Describe(effort);
}

void FrontEnd::Drop(std::span<const int64_t> track_ids) {
  impl_->Drop(track_ids);
}

}  // namespace pilotage
