// Mends stamps by fitting the sensor's own clock, which ticks evenly.
#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "sensors/imu.h"

namespace pilotage {

// For a camera whose stamps jitter. Frames may be missing. Stamps that are
// exact, or on no even beat at all, stay as they are.
class FrameClock {
 public:
  struct Time {
    int64_t time_ns = 0;
    // The stamps' scatter about the beat. The image may be off by as much, if
    // it is the camera that is uneven and not its stamps.
    double sigma_s = 0;
  };

  Time Add(int64_t stamp_ns);

 private:
  std::deque<int64_t> stamps_;
};

// For an IMU whose samples are stamped when they arrive, several at a time. The
// last of a burst is the least late, so the clock is fitted to those.
class BurstClock {
 public:
  // Takes samples in order. Those of a burst come out once it has ended.
  std::vector<ImuSample> Add(const ImuSample& sample);

 private:
  void Spread();

  std::deque<int64_t> stamps_;
  std::vector<ImuSample> burst_;
  std::deque<std::pair<double, int64_t>> ends_;  // Sample counts, and stamps.
  int64_t last_ns_ = 0;                          // Of the last that came out.
};

}  // namespace pilotage
