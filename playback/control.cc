#include "playback/control.h"

#include <algorithm>
#include <thread>

namespace pilotage {

bool PlaybackControl::SleepUntil(
    std::chrono::steady_clock::time_point until) const {
  constexpr std::chrono::milliseconds kPollPeriod(50);
  while (!stop_requested()) {
    const auto now = std::chrono::steady_clock::now();
    if (now >= until) return true;
    std::this_thread::sleep_until(std::min(until, now + kPollPeriod));
  }
  return false;
}

}  // namespace pilotage
