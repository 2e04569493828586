#include "localizer/internal/measurement_queue.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// How far one sensor may run ahead of the other. These bound the memory.
constexpr double kMaxFrameWaitS = 2;
constexpr size_t kMaxWaitingFrames = 128;
constexpr int64_t kImuKeptNs = 3'000'000'000;
constexpr size_t kMaxWaitingSamples = 30'000;

}  // namespace

void MeasurementQueue::AddImu(const ImuSample& sample) {
  if (!sample.gyro.allFinite() || !sample.accel.allFinite() ||
      !IsValidStamp(sample.time_ns)) {
    return faults_->Note("imu_invalid",
                         "dropped an IMU sample that is not a number; check "
                         "the IMU's driver");
  }
  timeline_.AddSample(sample);
  while (const std::optional<Timeline::Sample> next = timeline_.PopSample()) {
    if (next->step_s != 0) {
      const Warning warning = ClockStepWarning(next->step_s);
      faults_->Note(warning.code, warning.message);
    }
    if (next->in_order) {
      for (const ImuSample& even : imu_clock_.Add(next->steady))
        guard_.Add(even, samples_);
    } else {
      faults_->Note("imu_out_of_order",
                    "dropped an IMU sample whose stamp is repeated or out of "
                    "order; stamp samples with the sensor's own clock");
    }
  }
  while (samples_.size() > kMaxWaitingSamples ||
         (!samples_.empty() &&
          samples_.back().reading.time_ns - samples_.front().reading.time_ns >
              kImuKeptNs)) {
    ReleaseSample();
  }
}

void MeasurementQueue::ReleaseSample() {
  const int64_t before_ns = history_.empty() ? 0 : history_.last_ns();
  history_.AddClipped(samples_.front().reading, samples_.front().clipped);
  samples_.pop_front();
  if (!history_.ends_a_gap()) return;
  faults_->Note("imu_gap",
                absl::StrFormat("bridged %.3f s without IMU samples; check the "
                                "IMU's link and the sender's queue",
                                ToSeconds(history_.last_ns() - before_ns)));
}

// The last stamp alone may be a stray, so the one before it counts too.
bool MeasurementQueue::IsOverdue() const {
  const auto is_far = [&](const Frame& frame) {
    return std::abs(ToSeconds(frame.time_ns - frames_[0].time_ns)) >
           kMaxFrameWaitS;
  };
  return frames_.size() > kMaxWaitingFrames ||
         (frames_.size() > 2 &&
          std::all_of(frames_.end() - 2, frames_.end(), is_far));
}

void MeasurementQueue::NoteFrameTime(const Timeline::FrameTime& time) {
  if (!time.in_order) {
    return faults_->Note("frame_out_of_order",
                         "dropped a frame whose stamp is repeated or out of "
                         "order; stamp images with the time of exposure");
  }
  if (frame_ns_ && !time.rewound) {
    const double dt = ToSeconds(time.time_ns - *frame_ns_);
    if (frame_period_s_ > 0 && dt > 2.5 * frame_period_s_) {
      faults_->Note("frame_gap",
                    absl::StrFormat("bridged %.2f s without frames; check the "
                                    "camera's link and the sender's queue",
                                    dt));
    }
    frame_period_s_ += (frame_period_s_ > 0 ? 0.1 : 1) * (dt - frame_period_s_);
    history_.DropBefore(*frame_ns_ - kImuKeptNs);
  }
  frame_ns_ = time.time_ns;
}

std::optional<MeasurementQueue::Entry> MeasurementQueue::Next(
    int64_t look_ahead_ns, bool now) {
  if (frames_.empty()) return {};
  now = now || IsOverdue();
  if (!front_time_) {
    front_time_ = timeline_.PlaceFrame(
        frames_[0].time_ns,
        frames_.size() > 1 ? std::optional(frames_[1].time_ns) : std::nullopt,
        now);
    if (!front_time_) return {};
  }
  if (front_time_->in_order) {
    const auto is_reached = [&] {
      return !history_.empty() &&
             history_.last_ns() >= front_time_->time_ns + look_ahead_ns;
    };
    while (!samples_.empty() && !is_reached()) ReleaseSample();
    if (!is_reached() && !now) return {};
  }
  Entry entry{std::move(frames_.front()), *std::exchange(front_time_, {})};
  frames_.pop_front();
  NoteFrameTime(entry.time);
  if (entry.time.in_order)
    entry.exposure = frame_clock_.Add(entry.time.time_ns);
  return entry;
}

}  // namespace pilotage
