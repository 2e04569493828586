#include "cli/robots/stop_signal.h"

#include <algorithm>
#include <atomic>
#include <csignal>
#include <thread>

namespace pilotage {
namespace {

std::atomic<bool> stop_requested = false;

}  // namespace

void CatchStopSignals() {
  struct sigaction action = {};
  action.sa_handler = [](int) { stop_requested = true; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

bool StopRequested() { return stop_requested; }

bool SleepUnlessStopped(std::chrono::steady_clock::time_point until) {
  for (auto now = std::chrono::steady_clock::now();
       now < until && !stop_requested; now = std::chrono::steady_clock::now()) {
    std::this_thread::sleep_until(
        std::min(until, now + std::chrono::milliseconds(50)));
  }
  return !stop_requested;
}

}  // namespace pilotage
