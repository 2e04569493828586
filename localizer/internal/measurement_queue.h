// Every sensor's samples, in order of steady time. Late ones, gaps and steps of
// the clock end here.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "estimator/imu_history.h"
#include "localizer/fault_log.h"
#include "localizer/internal/clock_fit.h"
#include "localizer/internal/imu_guard.h"
#include "sensors/frame.h"
#include "sensors/timeline.h"

namespace pilotage {

class MeasurementQueue {
 public:
  struct Entry {
    Frame frame;
    Timeline::FrameTime time;
    FrameClock::Time exposure;  // The same, without the stamp's jitter.
  };

  MeasurementQueue(int64_t time_offset_ns, FaultLog* faults)
      : faults_(faults), timeline_(time_offset_ns), guard_(faults) {}

  void AddImu(const ImuSample& sample);
  void AddFrame(Frame frame) { frames_.push_back(std::move(frame)); }
  bool empty() const { return frames_.empty(); }

  // The next frame, once the IMU has passed it by `look_ahead_ns`, or it has
  // waited as long as it may. With `now`, it does not wait.
  std::optional<Entry> Next(int64_t look_ahead_ns, bool now);

  // The samples that the last frame waited for. Later ones are withheld, so
  // that results do not depend on how far the IMU has run ahead.
  const ImuHistory& imu() const { return history_; }

 private:
  bool IsOverdue() const;
  void ReleaseSample();
  void NoteFrameTime(const Timeline::FrameTime& time);

  FaultLog* faults_;
  Timeline timeline_;
  ImuGuard guard_;
  BurstClock imu_clock_;
  FrameClock frame_clock_;
  std::deque<ImuGuard::Sample> samples_;
  ImuHistory history_;
  std::deque<Frame> frames_;
  std::optional<Timeline::FrameTime> front_time_;
  std::optional<int64_t> frame_ns_;  // Of the last that was in order.
  double frame_period_s_ = 0;
};

}  // namespace pilotage
