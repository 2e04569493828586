// What the stamps show by themselves: two clocks, a wrong rate, jitter.
#pragma once

#include <cstdint>
#include <vector>

#include "localizer/diagnosis/internal/findings.h"
#include "sensors/time.h"

namespace pilotage {

class StampCheck {
 public:
  StampCheck(int64_t declared_offset_ns, Findings& findings)
      : offset_s_(ToSeconds(declared_offset_ns)), findings_(findings) {}

  // Stamps must be valid, and may come in any order.
  void AddImu(int64_t time_ns);
  void AddFrame(int64_t time_ns);
  void Finish();

 private:
  struct Stream {
    void Add(int64_t time_ns);

    int64_t earliest_ns = kMaxStampNs;
    int64_t latest_ns = -kMaxStampNs;
    int64_t previous_ns = 0;
    int64_t count = 0;
    std::vector<double> intervals_s;  // Those that are yet to be judged.
  };

  void JudgeOverlap(bool at_end);
  void JudgeImuRate();
  void JudgeFrameJitter();

  double offset_s_;
  Findings& findings_;
  Stream imu_, camera_;
  bool overlap_is_judged_ = false;
};

}  // namespace pilotage
