#include "sensors/timeline.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

struct TimelineTuning {
  // Smaller jumps are jitter or lost samples. NTP steps by 128 ms at least.
  int64_t jump_ns = 100'000'000;
  // A clock was set back once samples have gone on from there for this long.
  int64_t confirmation_ns = 100'000'000;
  int64_t longest_gap_ns = 60'000'000'000;
  int64_t pause_ns = 2'000'000'000;  // What a longer gap is shortened to.
  // Two drivers may take a step this far apart.
  int64_t grace_ns = 1'000'000'000;
  int frames_to_rewind = 10;
  // These bound the memory, at rates that no IMU has.
  size_t max_held = 1000;
  size_t max_recent = 12'000;
  size_t max_epochs = 16;
};
constexpr TimelineTuning kTimeline;

int64_t ClampedStamp(__int128 time_ns) {
  return static_cast<int64_t>(
      std::clamp<__int128>(time_ns, -kMaxStampNs, kMaxStampNs));
}

bool IsJumpForward(const std::deque<ImuSample>& held,
                   const std::deque<ImuSample>& recent) {
  return held.front().time_ns > recent.back().time_ns;
}

}  // namespace

Warning ClockStepWarning(double step_s) {
  const std::string step =
      step_s < 0 ? absl::StrFormat("the clock was set back by %.3f s", -step_s)
                 : absl::StrFormat(
                       "the clock was set forward by %.0f s, or the sensors "
                       "paused for so long",
                       step_s);
  return {"clock_stepped",
          step +
              "; stamp with a monotonic clock, or start the drivers after "
              "the time is set"};
}

int64_t Timeline::TimeIn(const Epoch& epoch, int64_t stamp_ns) {
  return ClampedStamp(__int128{epoch.start_ns} + stamp_ns -
                      epoch.start_stamp_ns);
}

bool Timeline::Repeats(const ImuSample& sample) const {
  const auto found = std::ranges::lower_bound(recent_, sample.time_ns, {},
                                              &ImuSample::time_ns);
  return found != recent_.end() && found->time_ns == sample.time_ns &&
         found->gyro == sample.gyro && found->accel == sample.accel;
}

void Timeline::Accept(const ImuSample& sample, double step_s) {
  sample_ns_ = TimeIn(epochs_.back(), sample.time_ns);
  ready_.push_back(
      {{*sample_ns_, sample.gyro, sample.accel}, sample.time_ns, true, step_s});
  recent_.push_back(sample);
  while (recent_.size() > kTimeline.max_recent ||
         sample.time_ns - recent_.front().time_ns > kMaxRepeatNs) {
    recent_.pop_front();
  }
}

void Timeline::Reject(const ImuSample& sample) {
  ready_.push_back(
      {{sample_ns_.value_or(-kMaxStampNs), sample.gyro, sample.accel},
       sample.time_ns,
       false});
}

void Timeline::RejectHeld() {
  for (const ImuSample& sample : held_) Reject(sample);
  held_.clear();
}

bool Timeline::IsJumpConfirmed() const {
  return IsJumpForward(held_, recent_) || held_.size() >= kTimeline.max_held ||
         held_.back().time_ns - held_.front().time_ns >=
             kTimeline.confirmation_ns;
}

void Timeline::AcceptJump() {
  double step_s = 0;
  const int64_t stamp_ns = held_.front().time_ns;
  const int64_t jump_ns = stamp_ns - recent_.back().time_ns;
  if (jump_ns < 0 || jump_ns > kTimeline.longest_gap_ns) {
    const int64_t pause_ns = jump_ns > 0 ? kTimeline.pause_ns
                                         : (held_.back().time_ns - stamp_ns) /
                                               (std::ssize(held_) - 1);
    step_s = ToSeconds(jump_ns) - (jump_ns > 0 ? 0 : ToSeconds(pause_ns));
    epochs_.push_back(
        {ClampedStamp(__int128{*sample_ns_} + pause_ns), stamp_ns, step_s});
    if (epochs_.size() > kTimeline.max_epochs) epochs_.pop_front();
    recent_.clear();
  }
  for (const ImuSample& sample : held_)
    Accept(sample, std::exchange(step_s, 0));
  held_.clear();
}

void Timeline::AddSample(const ImuSample& sample) {
  if (!IsValidStamp(sample.time_ns)) {
    RejectHeld();
    return Reject(sample);
  }
  if (!held_.empty()) {
    const int64_t ahead_ns = sample.time_ns - held_.back().time_ns;
    // A slow IMU jumps at every sample.
    const int64_t reach_ns =
        IsJumpForward(held_, recent_) ? kTimeline.grace_ns : kTimeline.jump_ns;
    if (ahead_ns > 0 && ahead_ns <= reach_ns) {
      held_.push_back(sample);
      if (IsJumpConfirmed()) AcceptJump();
      return;
    }
    RejectHeld();
  }
  if (recent_.empty()) {
    epochs_ = {{sample.time_ns, sample.time_ns}};
    return Accept(sample, 0);
  }
  const int64_t ahead_ns = sample.time_ns - recent_.back().time_ns;
  if (std::abs(ahead_ns) > kTimeline.jump_ns && !Repeats(sample)) {
    held_.push_back(sample);
  } else if (ahead_ns > 0) {
    Accept(sample, 0);
  } else {
    Reject(sample);
  }
}

void Timeline::Flush() { RejectHeld(); }

std::optional<Timeline::Sample> Timeline::PopSample() {
  if (ready_.empty()) return {};
  const Sample sample = ready_.front();
  ready_.pop_front();
  return sample;
}

// The first epoch in which the stamp comes after the last frame's and before
// the epoch's end. A step shorter than the frame period does not show in the
// camera's own stamps, so such an epoch ends without grace.
size_t Timeline::EpochOfFrame(int64_t stamp_ns) const {
  for (size_t i = 0; i < epochs_.size(); ++i) {
    const int64_t time_ns = TimeIn(epochs_[i], stamp_ns);
    if (frame_ns_ && time_ns <= *frame_ns_) continue;
    if (epochs_[i].start_ns - time_ns > kTimeline.grace_ns) continue;
    if (i + 1 == epochs_.size()) return i;
    const Epoch& next = epochs_[i + 1];
    const bool is_short = std::abs(next.step_s) < ToSeconds(kTimeline.grace_ns);
    if (time_ns - next.start_ns < (is_short ? 0 : kTimeline.grace_ns)) return i;
  }
  return 0;
}

std::optional<Timeline::FrameTime> Timeline::PlaceFrame(
    int64_t stamp_ns, std::optional<int64_t> next_stamp_ns, bool now) {
  const int64_t imu_stamp_ns =
      ClampedStamp(__int128{stamp_ns} + time_offset_ns_);
  const size_t epoch = EpochOfFrame(imu_stamp_ns);
  FrameTime placed{TimeIn(epochs_[epoch], imu_stamp_ns)};
  if (frame_ns_ && placed.time_ns <= *frame_ns_) {
    // The IMU may yet show that the clock was set back.
    const bool may_be_step = placed.time_ns < *frame_ns_ && sample_ns_ &&
                             *sample_ns_ - *frame_ns_ < kTimeline.grace_ns / 2;
    if (may_be_step && !now) return {};
    placed.rewound = *frame_ns_ - placed.time_ns > kMaxRepeatNs &&
                     ++frames_far_back_ >= kTimeline.frames_to_rewind;
    placed.in_order = placed.rewound;
    if (!placed.in_order) return placed;
  } else if (!sample_ns_ || placed.time_ns > *sample_ns_) {
    // The next frame goes on from the last, and not from this one.
    const int64_t next_ns =
        TimeIn(epochs_[epoch],
               ClampedStamp(__int128{next_stamp_ns.value_or(stamp_ns)} +
                            time_offset_ns_));
    placed.in_order = placed.time_ns - next_ns <= kTimeline.grace_ns / 2 ||
                      (frame_ns_ ? next_ns <= *frame_ns_ : !now);
    if (!placed.in_order) return placed;
    if (!now) return {};
  }
  epochs_.erase(epochs_.begin(), epochs_.begin() + static_cast<int>(epoch));
  frame_ns_ = placed.time_ns;
  frames_far_back_ = 0;
  return placed;
}

}  // namespace pilotage
