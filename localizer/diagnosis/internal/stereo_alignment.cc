#include "localizer/diagnosis/internal/stereo_alignment.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/robust.h"
#include "localizer/diagnosis/internal/tuning.h"
#include "sensors/time.h"
#include "vision/alignment.h"

namespace pilotage {
namespace {

constexpr int kStereoLag = 3;  // Its place in a StereoError.

using PixelsById = std::unordered_map<int64_t, Eigen::Vector2d>;

PixelsById PixelsOf(std::span<const TrackPoint> tracks, int camera) {
  PixelsById pixels;
  for (const TrackPoint& point : tracks) {
    if (point.camera == camera) pixels[point.track_id] = point.pixel;
  }
  return pixels;
}

}  // namespace

StereoAlignmentCheck::StereoAlignmentCheck(const Rig& rig, Findings& findings)
    : first_(rig.cameras.front().model),
      second_(rig.cameras.back().model),
      second_from_first_(rig.cameras.back().imu_from_cam.Inverse() *
                         rig.cameras.front().imu_from_cam),
      findings_(findings) {
  verdicts_.fill(rig.cameras.size() < 2 ? Verdict::kSound
                                        : Verdict::kUndecided);
}

bool StereoAlignmentCheck::done() const {
  const auto count = [&](Verdict verdict) {
    return std::count(verdicts_.begin(), verdicts_.end(), verdict);
  };
  return count(Verdict::kFaulty) > 0 || count(Verdict::kUndecided) == 0 ||
         trials_ > kStereoCheckTuning.most_trials;
}

std::vector<std::string> StereoAlignmentCheck::Untested() const {
  std::vector<std::string> names;
  if (std::count(verdicts_.begin(), verdicts_.begin() + kStereoLag,
                 Verdict::kUndecided) > 0) {
    names.push_back("the stereo pair's rotation");
  }
  if (verdicts_[kStereoLag] == Verdict::kUndecided) {
    names.push_back("the stereo pair's timing");
  }
  return names;
}

void StereoAlignmentCheck::Add(int64_t time_ns,
                               std::span<const TrackPoint> tracks,
                               std::span<const Image> images) {
  if (done() || tracks.empty()) return;
  const double elapsed_s = ToSeconds(time_ns - trial_ns_.value_or(time_ns));
  if (!matches_.empty()) {
    if (elapsed_s > 0 && elapsed_s < kImageMotionTuning.period_s) return;
    if (elapsed_s > 0 && elapsed_s < kImageMotionTuning.longest_s) {
      EndTrial(elapsed_s, tracks);
    }
    matches_.clear();
    return;
  }
  // Trials grow rarer, so that a robot that waits still has some when it moves.
  if (trial_ns_ &&
      std::abs(elapsed_s) < kStereoCheckTuning.trial_spacing_s * trials_)
    return;
  const bool has_pair =
      images.empty()
          ? std::any_of(tracks.begin(), tracks.end(),
                        [](auto& point) { return point.camera == 1; })
          : images.size() == 2 && !images[0].empty() && !images[1].empty();
  if (!has_pair) return;
  trial_ns_ = time_ns;
  ++trials_;
  BeginTrial(tracks, images);
}

void StereoAlignmentCheck::BeginTrial(std::span<const TrackPoint> tracks,
                                      std::span<const Image> images) {
  PixelsById seconds;
  std::vector<TrackPoint> firsts;
  if (images.empty()) seconds = PixelsOf(tracks, 1);
  for (const TrackPoint& point : tracks) {
    if (point.camera == 0 &&
        firsts.size() < kStereoCheckTuning.most_fit_points &&
        (!images.empty() || seconds.contains(point.track_id))) {
      firsts.push_back(point);
    }
  }
  if (!images.empty()) {
    for (const TrackPoint& point :
         FindByAppearance(first_, images[0], firsts, second_, images[1])) {
      seconds[point.track_id] = point.pixel;
    }
  }
  for (const TrackPoint& point : firsts) {
    const auto found = seconds.find(point.track_id);
    if (found == seconds.end()) continue;
    const auto first = first_.Unproject(point.pixel);
    const auto second = second_.Unproject(found->second);
    if (first && second) matches_.push_back({point.track_id, *first, *second});
  }
}

void StereoAlignmentCheck::EndTrial(double duration_s,
                                    std::span<const TrackPoint> tracks) {
  const PixelsById pixels = PixelsOf(tracks, 0);
  std::vector<PointTriple> points;
  for (const auto& [id, first, second] : matches_) {
    const auto found = pixels.find(id);
    if (found == pixels.end()) continue;
    if (const auto later = first_.Unproject(found->second)) {
      points.push_back({first, second, *later});
    }
  }
  if (const auto fit = FitStereoError(points, second_from_first_, duration_s,
                                      first_.RadiansPerPixel())) {
    fits_.push_back(*fit);
    Judge();
  }
}

// A verdict needs several trials, and twice as many as contradict it.
void StereoAlignmentCheck::Judge() {
  Eigen::Vector4d found = Eigen::Vector4d::Zero();
  for (int i = 0; i <= kStereoLag; ++i) {
    const double tolerance = i == kStereoLag
                                 ? kStereoCheckTuning.max_lag_s
                                 : kStereoCheckTuning.max_rotation_rad;
    std::vector<double> faulty;
    int sound = 0;
    for (const StereoError& fit : fits_) {
      const Verdict verdict = Weigh(fit.value[i], fit.sigma[i], tolerance);
      sound += verdict == Verdict::kSound;
      if (verdict == Verdict::kFaulty) faulty.push_back(fit.value[i]);
    }
    const auto wins = [](int64_t votes, int64_t against) {
      return votes >=
             std::max<int64_t>(kStereoCheckTuning.deciding_votes, 2 * against);
    };
    const auto above = std::count_if(faulty.begin(), faulty.end(),
                                     [](double value) { return value > 0; });
    const int64_t alike = std::max(above, std::ssize(faulty) - above);
    if (wins(alike, sound + std::ssize(faulty) - alike)) {
      verdicts_[i] = Verdict::kFaulty;
      found[i] = MedianOf(faulty);
    } else if (wins(sound, std::ssize(faulty))) {
      verdicts_[i] = Verdict::kSound;
    }
  }
  if (verdicts_[kStereoLag] == Verdict::kFaulty) {
    findings_.Raise(
        "stereo_out_of_step",
        absl::StrFormat(
            "cam1's images were taken about %.0f ms %s those of "
            "cam0 with the same stamp; trigger the cameras together, "
            "and check that the driver pairs the right frames",
            1e3 * std::abs(found[kStereoLag]),
            found[kStereoLag] > 0 ? "after" : "before"));
  } else if (!found.isZero(0)) {
    int axis = 0;
    found.cwiseAbs().maxCoeff(&axis);
    findings_.Raise(
        "stereo_rotation",
        absl::StrFormat(
            "cam1 is turned against cam0 by about %.1f degrees more "
            "than the calibration says, mostly about its %c axis; "
            "stiffen the mount, and calibrate the pair again",
            found.norm() / kRadiansPerDegree, "xyz"[axis]));
  }
}

}  // namespace pilotage
