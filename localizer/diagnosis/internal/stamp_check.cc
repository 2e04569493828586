#include "localizer/diagnosis/internal/stamp_check.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "absl/strings/str_format.h"
#include "localizer/diagnosis/internal/robust.h"
#include "localizer/diagnosis/internal/tuning.h"

namespace pilotage {
namespace {

// Whether most intervals are whole periods, of the stream or of a faster camera
// whose frames were thinned out.
bool LieOnAGrid(const std::vector<double>& intervals_s, double median_s) {
  for (int parts = 1; parts <= kStampTuning.finest_grid; ++parts) {
    const auto on_grid = std::count_if(
        intervals_s.begin(), intervals_s.end(), [&](double interval_s) {
          return std::abs(std::remainder(interval_s, median_s / parts)) <
                 kStampTuning.max_jitter_s / 2;
        });
    if (on_grid > kStampTuning.on_grid_share * intervals_s.size()) return true;
  }
  return false;
}

// A late stamp lengthens one interval and shortens the next by as much, so the
// stamps' variance is minus the covariance of neighbouring intervals. A camera
// that is really triggered at uneven times has none.
double JitterS(const std::vector<double>& intervals_s, double period_s) {
  double sum = 0, products = 0, previous = 0;
  for (const double interval_s : intervals_s) {
    const double excess = std::remainder(interval_s, period_s);
    sum += excess;
    products += excess * previous;
    previous = excess;
  }
  const auto count = static_cast<double>(intervals_s.size());
  return std::sqrt(std::max(0.0, (sum * sum / count - products) / count));
}

}  // namespace

void StampCheck::Stream::Add(int64_t time_ns) {
  if (count++ > 0 && time_ns > previous_ns) {
    intervals_s.push_back(ToSeconds(time_ns - previous_ns));
  }
  previous_ns = time_ns;
  earliest_ns = std::min(earliest_ns, time_ns);
  latest_ns = std::max(latest_ns, time_ns);
}

void StampCheck::AddImu(int64_t time_ns) {
  imu_.Add(time_ns);
  JudgeOverlap(false);
  if (imu_.intervals_s.size() == kStampTuning.intervals) JudgeImuRate();
}

void StampCheck::AddFrame(int64_t time_ns) {
  camera_.Add(time_ns);
  JudgeOverlap(false);
  if (camera_.intervals_s.size() == kStampTuning.intervals) JudgeFrameJitter();
}

void StampCheck::Finish() {
  JudgeOverlap(true);
  if (imu_.intervals_s.size() >= kStampTuning.fewest_imu_intervals) {
    JudgeImuRate();
  }
  if (camera_.intervals_s.size() >= kStampTuning.fewest_frame_intervals) {
    JudgeFrameJitter();
  }
}

// Sensors on one clock cover times that meet, however late either starts.
void StampCheck::JudgeOverlap(bool at_end) {
  // The first sample of a later clock releases every waiting frame, and after
  // that there may be no estimate left to carry a warning.
  if (overlap_is_judged_ || imu_.count < (at_end ? 2 : 1) ||
      camera_.count < (at_end ? 2 : kStampTuning.frames_for_clocks)) {
    return;
  }
  const double gap_s =
      std::max(ToSeconds(camera_.earliest_ns - imu_.latest_ns) + offset_s_,
               ToSeconds(imu_.earliest_ns - camera_.latest_ns) - offset_s_);
  const bool apart = gap_s > (at_end ? 0 : kStampTuning.apart_s);
  overlap_is_judged_ = apart || gap_s <= 0;
  if (!apart) return;
  findings_.Raise(
      "different_clocks",
      absl::StrFormat(
          "camera and IMU are on different clocks: the camera starts at %.3f s "
          "and the IMU at %.3f s, and they never overlap; stamp both from one "
          "clock, in nanoseconds, or set timeshift_cam_imu (about %.1f) in the "
          "calibration",
          ToSeconds(camera_.earliest_ns), ToSeconds(imu_.earliest_ns),
          ToSeconds(imu_.earliest_ns - camera_.earliest_ns)));
}

// Bursts shorten the median interval and gaps lengthen the mean, so each limit
// is held against the figure that such a stream leaves on the safe side.
void StampCheck::JudgeImuRate() {
  std::vector<double>& intervals_s = imu_.intervals_s;
  const double mean_hz =
      static_cast<double>(intervals_s.size()) /
      std::accumulate(intervals_s.begin(), intervals_s.end(), 0.0);
  const double median_hz = 1 / MedianOf(intervals_s);
  const double pause_s = std::max(kStampTuning.burst_factor / median_hz,
                                  kStampTuning.least_burst_s);
  const auto pauses =
      std::count_if(intervals_s.begin(), intervals_s.end(),
                    [&](double interval_s) { return interval_s > pause_s; });
  intervals_s.clear();
  if (mean_hz > kStampTuning.most_rate_hz ||
      median_hz < kStampTuning.least_rate_hz) {
    findings_.Raise(
        "imu_rate",
        absl::StrFormat("the IMU's stamps give %.3g samples a second; check "
                        "that they are in nanoseconds, and sample at 100 Hz or "
                        "more",
                        median_hz));
  } else if (pauses >= kStampTuning.bursts &&
             median_hz > kStampTuning.burst_factor * mean_hz) {
    findings_.Raise("imu_bursts",
                    "the IMU's samples are stamped in bursts, as they arrive; "
                    "stamp each with the time at which it was taken");
  } else if (std::max(mean_hz, median_hz) < kStampTuning.slow_rate_hz) {
    findings_.Raise(
        "imu_slow",
        absl::StrFormat("the IMU gives only %.0f samples a second, so it "
                        "misses quick motion and takes vibration for slow "
                        "motion; sample at 100 Hz or more",
                        median_hz));
  }
}

void StampCheck::JudgeFrameJitter() {
  std::vector<double>& intervals_s = camera_.intervals_s;
  const double period_s = MedianOf(intervals_s);
  const double jitter_s =
      LieOnAGrid(intervals_s, period_s) ? 0 : JitterS(intervals_s, period_s);
  intervals_s.clear();
  if (jitter_s < kStampTuning.max_jitter_s ||
      period_s > kStampTuning.longest_frame_period_s) {
    return;
  }
  findings_.Raise(
      "camera_jitter",
      absl::StrFormat("the images' stamps jitter by about %.0f ms round a "
                      "steady %.0f Hz, as when they are stamped on arrival; "
                      "use the camera's own stamps, or a hardware trigger",
                      1e3 * jitter_s, 1 / period_s));
}

}  // namespace pilotage
