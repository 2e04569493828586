// The CPU time of the calling thread.
#pragma once

#include <ctime>

#include "sensors/time.h"

namespace pilotage {

inline double ThreadCpuSeconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + ToSeconds(now.tv_nsec);
}

// Adds the calling thread's CPU time in a scope to a total.
class StageTimer {
 public:
  explicit StageTimer(double* total_s) : total_s_(total_s) {
    *total_s_ -= ThreadCpuSeconds();
  }
  ~StageTimer() { *total_s_ += ThreadCpuSeconds(); }

 private:
  double* total_s_;
};

}  // namespace pilotage
