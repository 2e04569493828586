// Stamps are int64_t nanoseconds: as seconds they overflow a double's 53 bits.
#pragma once

#include <cmath>
#include <cstdint>

#include "geometry/pose.h"

namespace pilotage {

// Stamps lie within +-this (the year 2115), so that differences never overflow.
inline constexpr int64_t kMaxStampNs = 4'600'000'000'000'000'000;

inline bool IsValidStamp(int64_t time_ns) {
  return time_ns >= -kMaxStampNs && time_ns <= kMaxStampNs;
}

// For durations only.
inline double ToSeconds(int64_t duration_ns) {
  return static_cast<double>(duration_ns) * 1e-9;
}
inline int64_t ToNanoseconds(double duration_s) {
  return std::llround(duration_s * 1e9);
}

struct StampedPose {
  int64_t time_ns = 0;
  Pose pose;
};

}  // namespace pilotage
