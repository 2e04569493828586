// One steady time for a robot's sensors, whatever its clock does.
//
// Until the clock steps, steady time equals the stamps. The IMU, whose samples
// are the closest together, measures each step, and the camera follows it:
//   set back          time goes on by one sample period, so nothing is lost
//   forward, > 60 s   no stamp can tell that from a pause, so it becomes a
//                     pause of 2 s, which nothing is integrated across
//   forward, less     a gap in the samples
// A stamp that the next ones do not follow is a stray, and only it is dropped.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "sensors/estimate.h"
#include "sensors/imu.h"

namespace pilotage {

// A sender may repeat this much of its stream, as after a reconnection.
inline constexpr int64_t kMaxRepeatNs = 3'000'000'000;

// What a user is told of a step. It is negative for a clock that was set back.
Warning ClockStepWarning(double step_s);

// Work and memory for each call are bounded, whatever the stamps.
class Timeline {
 public:
  struct Sample {
    ImuSample steady;      // With its time on the timeline.
    int64_t stamp_ns = 0;  // As it came.
    bool in_order = true;  // If not, it is to be dropped.
    double step_s = 0;     // How far the clock stepped just before it.
  };
  struct FrameTime {
    int64_t time_ns = 0;   // On the timeline, the declared offset included.
    bool in_order = true;  // If not, it is to be dropped.
    // The camera's clock alone was set back, so time_ns is before the last.
    bool rewound = false;
  };

  // t_imu = t_cam + time_offset_ns.
  explicit Timeline(int64_t time_offset_ns) : time_offset_ns_(time_offset_ns) {}

  // Every sample comes out of PopSample once, in the order that it went in. One
  // whose stamp jumps is held until those after it show why, or until Flush.
  void AddSample(const ImuSample& sample);
  void Flush();
  std::optional<Sample> PopSample();

  // Places the next frame. `next_stamp_ns` is that of the frame after it, if it
  // has come. Empty while more samples could change the answer: then ask again
  // later, or with `now`.
  std::optional<FrameTime> PlaceFrame(int64_t stamp_ns,
                                      std::optional<int64_t> next_stamp_ns,
                                      bool now);

 private:
  // From start_ns on, steady time is start_ns + (stamp - start_stamp_ns).
  struct Epoch {
    int64_t start_ns = 0;
    int64_t start_stamp_ns = 0;
    double step_s = 0;
  };

  static int64_t TimeIn(const Epoch& epoch, int64_t stamp_ns);
  bool Repeats(const ImuSample& sample) const;
  bool IsJumpConfirmed() const;
  void Accept(const ImuSample& sample, double step_s);
  void Reject(const ImuSample& sample);
  void AcceptJump();
  void RejectHeld();
  size_t EpochOfFrame(int64_t stamp_ns) const;

  int64_t time_offset_ns_;
  std::deque<Epoch> epochs_ = {Epoch()};  // The first is the camera's.
  std::deque<ImuSample> recent_;          // Accepted in this epoch, as stamped.
  std::deque<ImuSample> held_;
  std::deque<Sample> ready_;
  std::optional<int64_t> sample_ns_;  // Of the last one accepted.
  std::optional<int64_t> frame_ns_;
  int frames_far_back_ = 0;
};

}  // namespace pilotage
