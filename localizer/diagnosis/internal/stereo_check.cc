#include "localizer/diagnosis/internal/stereo_check.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <utility>
#include <vector>

#include "localizer/diagnosis/internal/tuning.h"
#include "vision/front_end.h"

namespace pilotage {
namespace {

// The stereo matches that lie on their epipolar curve, plainly in front.
int CountNearMatches(const Rig& rig, std::span<const TrackPoint> tracks,
                     int first_camera) {
  const Camera& first = rig.cameras[0].model;
  const Camera& second = rig.cameras[1].model;
  const Pose first_from_second =
      rig.cameras[0].imu_from_cam.Inverse() * rig.cameras[1].imu_from_cam;
  const double pixel_rad = first.RadiansPerPixel();
  std::unordered_map<int64_t, Eigen::Vector2d> first_pixels;
  for (const TrackPoint& point : tracks) {
    if (point.camera == first_camera)
      first_pixels[point.track_id] = point.pixel;
  }
  int count = 0;
  for (const TrackPoint& point : tracks) {
    const auto found = first_pixels.find(point.track_id);
    if (point.camera == first_camera || found == first_pixels.end()) continue;
    const auto left = first.Unproject(found->second);
    const auto right = second.Unproject(point.pixel);
    if (!left || !right) continue;
    const Eigen::Vector3d flow = *left - first_from_second.rotation * *right;
    const Eigen::Vector3d across =
        left->cross(first_from_second.translation).normalized();
    count += std::abs(flow.dot(across)) <
                 kStereoCheckTuning.max_error_px * pixel_rad &&
             flow.dot(across.cross(*left)) >
                 kStereoCheckTuning.least_disparity_px * pixel_rad;
  }
  return count;
}

int MatchAfresh(const Rig& rig, std::span<const Image> images) {
  FrontEnd front_end(rig, {.max_tracks = kStereoCheckTuning.trial_tracks});
  return CountNearMatches(
      rig, front_end.Track(images, Eigen::Quaterniond::Identity()), 0);
}

}  // namespace

StereoCheck::StereoCheck(Rig rig, Findings& findings)
    : rig_(std::move(rig)),
      places_swapped_(rig_),
      findings_(findings),
      done_(rig_.cameras.size() < 2) {
  std::swap(places_swapped_.cameras.front().imu_from_cam,
            places_swapped_.cameras.back().imu_from_cam);
}

void StereoCheck::Add(std::span<const TrackPoint> tracks,
                      std::span<const Image> images) {
  if (done_) return;
  const auto seen_twice =
      std::count_if(tracks.begin(), tracks.end(),
                    [](const TrackPoint& point) { return point.camera == 1; });
  const bool has_images =
      images.size() == 2 && !images[0].empty() && !images[1].empty();
  const double needed =
      has_images ? kStereoCheckTuning.matched_share * tracks.size() : 0;
  if (seen_twice >=
      std::max<double>(kStereoCheckTuning.fewest_matches, needed)) {
    Vote(CountNearMatches(rig_, tracks, 0),
         std::max(CountNearMatches(rig_, tracks, 1),
                  CountNearMatches(places_swapped_, tracks, 0)));
  } else if (has_images &&
             std::ssize(tracks) >= 2 * kStereoCheckTuning.fewest_matches &&
             ++frames_ % kStereoCheckTuning.frames_an_image_trial == 0) {
    TryImages(images);
  }
}

void StereoCheck::TryImages(std::span<const Image> images) {
  const std::vector<Image> swapped = {images[1], images[0]};
  Vote(MatchAfresh(rig_, images),
       std::max(MatchAfresh(rig_, swapped),
                MatchAfresh(places_swapped_, images)));
}

void StereoCheck::Vote(int declared_matches, int swapped_matches) {
  const auto wins = [](int a, int b) {
    return a >= std::max(kStereoCheckTuning.fewest_matches,
                         kStereoCheckTuning.winning_factor * b);
  };
  votes_ += wins(swapped_matches, declared_matches) -
            wins(declared_matches, swapped_matches);
  done_ = std::abs(votes_) == kStereoCheckTuning.deciding_votes ||
          ++trials_ == kStereoCheckTuning.most_trials;
  if (votes_ == kStereoCheckTuning.deciding_votes) {
    findings_.Raise("stereo_swapped",
                    "the stereo cameras are swapped: their images match only "
                    "with left and right exchanged; exchange cam0 and cam1, in "
                    "the recording or in the calibration");
  }
}

}  // namespace pilotage
