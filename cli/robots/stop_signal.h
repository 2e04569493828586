// Lets a long command end in good order on SIGINT or SIGTERM.
#pragma once

#include <chrono>

namespace pilotage {

// From now on the first such signal only asks to stop. A second one kills.
void CatchStopSignals();

bool StopRequested();

// Sleeps, but not past a request to stop. Returns whether to go on.
bool SleepUnlessStopped(std::chrono::steady_clock::time_point until);

}  // namespace pilotage
