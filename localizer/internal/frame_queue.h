// Frames that wait for their IMU samples.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "absl/status/status.h"
#include "localizer/fault_log.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

absl::Status CheckFrame(const Frame& frame, const Rig& rig);

class FrameQueue {
 public:
  struct Entry {
    Frame frame;
    bool dropped = false;  // Its stamp is out of order.
    bool clock_changed =
        false;  // It is the first on a clock that was set back.
  };

  explicit FrameQueue(FaultLog* faults) : faults_(faults) {}

  void Push(Frame frame);
  Entry Pop();

  bool empty() const { return entries_.empty(); }
  const Entry& front() const { return entries_.front(); }

  // Whether the first frame has waited as long as it may.
  bool overdue() const;

 private:
  void Drop(Entry& entry);
  void NotePeriod(double dt);

  FaultLog* faults_;
  std::deque<Entry> entries_;
  std::optional<int64_t> last_ns_;
  std::optional<int64_t> before_last_ns_;
  int far_backward_ = 0;
  double period_s_ = 0;
};

}  // namespace pilotage
