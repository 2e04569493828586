// Counts the calling thread's arithmetic, in multiplications. No input may make
// a frame cost more than a bound, and tests assert that on this count.
#pragma once

#include <cstdint>

namespace pilotage {

// About the time of an integration step, in multiplications of a dense product.
inline constexpr int64_t kWorkOfImuStep = 1000;

// Returns the total so far.
inline int64_t CountWork(int64_t more = 0) {
  thread_local int64_t total = 0;
  return total += more;
}

}  // namespace pilotage
