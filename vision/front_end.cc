#include "vision/front_end.h"

#include <Eigen/LU>
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "vision/internal/describer.h"
#include "vision/internal/mask.h"
#include "vision/internal/repeat_check.h"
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
        tracker_(rig.cameras[0], options.max_tracks,
                 options.predict_with_gyro) {
    if (rig.cameras.size() > 1) stereo_.emplace(rig);
    points_.reserve(rig.cameras.size() * options.max_tracks);
  }

  const std::vector<TrackPoint>& Track(
      std::span<const Image> images,
      const Eigen::Quaterniond& previous_from_current, bool stereo) {
    points_.clear();
    Eigen::Vector3d turn = Eigen::Vector3d::Zero();
    if (std::isnormal(previous_from_current.squaredNorm())) {
      turn = LogRotation(previous_from_current.normalized());
      seen_from_current_ =
          (seen_from_current_ * previous_from_current).normalized();
    }
    // Tracks wait through a frame without an image, while the rotation adds up.
    const bool flowing = tracker_.fixed().flowing();
    for (size_t i = 0; i < rig_.cameras.size(); ++i) {
      repeated_[i] = Holds(images, i) &&
                     repeats_[i].IsRepeat(images[i], turn, flowing) &&
                     !tracker_.tracks().empty();
    }
    found_fixed_.reset();
    has_image_ = Holds(images, 0) && !repeated_[0];
    if (!has_image_) return points_;
    const Eigen::Quaterniond& imu_from_cam =
        rig_.cameras[0].imu_from_cam.rotation;
    tracker_.Advance(images[0], (imu_from_cam.conjugate() *
                                 seen_from_current_.conjugate() * imu_from_cam)
                                    .toRotationMatrix());
    seen_from_current_.setIdentity();
    if (!reported_fixed_) found_fixed_ = tracker_.fixed().Extent();
    reported_fixed_ |= found_fixed_.has_value();
    for (const FollowedPoint& track : tracker_.tracks()) {
      points_.push_back({track.id, 0, track.placement.pixel.cast<double>()});
    }
    if (stereo && stereo_ && Holds(images, 1) && !repeated_[1]) {
      MatchSecondImage(images[1]);
    }
    return points_;
  }

  Features Describe(SearchEffort effort) {
    Features features = EmptyFeatures();
    if (!has_image_) return features;
    const Camera& camera = rig_.cameras[0].model;
    const Pyramid& pyramid = tracker_.pyramid();
    const Image* mask = rig_.cameras[0].mask.get();
    const FixedPattern& fixed = tracker_.fixed();
    for (const FollowedPoint& track : tracker_.tracks()) {
      // A track that has moved needs no such test.
      if (fixed.IsSuspect(track) ||
          ((track.gyro_flow + track.parallax).norm() < kFixedTuning.rest_px &&
           fixed.MayHold(pyramid, {track.placement.pixel}))) {
        continue;
      }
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
      CornerVeto veto;
      if (mask != nullptr || fixed.may_hold_any()) {
        veto = [&](const ScaledCorner& corner) {
          return IsMasked(mask, corner) || fixed.MayHold(pyramid, corner);
        };
      }
      DescribeBestCorners(pyramid, camera, options_.max_search_features,
                          &features, veto);
    }
    return features;
  }

  void Drop(std::span<const int64_t> track_ids) { tracker_.Drop(track_ids); }

  bool repeated() const { return repeated_[0]; }

  std::vector<Warning> Faults() const {
    std::vector<Warning> faults;
    if (repeated_[0] || repeated_[1]) {
      faults.push_back(
          {"image_repeated",
           absl::StrFormat("dropped an image of cam%d that is the one before "
                           "it again, under a new stamp; make the driver send "
                           "only new images, at the camera's own rate",
                           repeated_[0] ? 0 : 1)});
    }
    if (const auto& box = found_fixed_) {
      faults.push_back(
          {"fixed_in_image",
           absl::StrFormat(
               "something between pixels (%.0f, %.0f) and (%.0f, %.0f) of cam0 "
               "stays in place when the camera turns, and is left out: part of "
               "the robot, dirt, an overlay or a projector's dots; remove it, "
               "turn the projector off, or give a mask",
               box->min().x(), box->min().y(), box->max().x(),
               box->max().y())});
    }
    return faults;
  }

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
      if (match && !IsMasked(rig_.cameras[1].mask.get(),
                             {match->pixel, track.anchor_scale})) {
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
  std::array<RepeatCheck, kMaxCameras> repeats_;
  std::array<bool, kMaxCameras> repeated_ = {};
  std::optional<Eigen::AlignedBox2f> found_fixed_;  // By the last call.
  bool reported_fixed_ = false;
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

bool FrontEnd::repeated() const { return impl_->repeated(); }

std::vector<Warning> FrontEnd::Faults() const { return impl_->Faults(); }

Features FrontEnd::Describe(SearchEffort effort) {
  return impl_->Describe(effort);
}

void FrontEnd::Drop(std::span<const int64_t> track_ids) {
  impl_->Drop(track_ids);
}

}  // namespace pilotage
