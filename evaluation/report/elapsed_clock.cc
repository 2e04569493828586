#include "evaluation/report/elapsed_clock.h"

#include <utility>

#include "sensors/time.h"

namespace pilotage {
namespace {

// Between these, a stamp is merely out of order or follows a dropout.
constexpr double kLatestArrivalS = 0.25;
constexpr double kLongestPauseS = 10;

}  // namespace

double ElapsedClock::Advance(int64_t time_ns) {
  if (!IsValidStamp(time_ns)) return elapsed_s_;
  const std::optional<int64_t> stray_ns = std::exchange(stray_ns_, {});
  double step_s = ToSeconds(time_ns - latest_ns_.value_or(time_ns));
  if (step_s < -kLatestArrivalS || step_s > kLongestPauseS ||
      (stray_ns && step_s < 0)) {
    const double interval_s = ToSeconds(time_ns - stray_ns.value_or(time_ns));
    if (interval_s <= 0 || interval_s > kLongestPauseS) {
      stray_ns_ = time_ns;
      return elapsed_s_;
    }
    step_s = 2 * interval_s;
  }
  if (step_s < 0) return elapsed_s_;
  latest_ns_ = time_ns;
  return elapsed_s_ += step_s;
}

}  // namespace pilotage
