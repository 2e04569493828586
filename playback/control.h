// How a caller follows a long playback, and ends it early.
#pragma once

#include <chrono>
#include <functional>

namespace pilotage {

struct PlaybackControl {
  std::function<void(double fraction)> on_progress = [](double) {};
  std::function<bool()> stop_requested = [] { return false; };

  // Sleeps, but not past a request to stop. Returns whether to go on.
  bool SleepUntil(std::chrono::steady_clock::time_point until) const;
};

}  // namespace pilotage
