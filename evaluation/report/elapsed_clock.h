// How long a stream has run, on a clock that may be set while it does.
#pragma once

#include <cstdint>
#include <optional>

namespace pilotage {

// A stamp out of line takes no time. If the next one follows on from it, the
// clock was set, and the step is taken to have lasted one usual interval.
class ElapsedClock {
 public:
  // Returns the seconds so far, which never decrease.
  double Advance(int64_t time_ns);

 private:
  std::optional<int64_t> latest_ns_;
  std::optional<int64_t> stray_ns_;
  double elapsed_s_ = 0;
};

}  // namespace pilotage
