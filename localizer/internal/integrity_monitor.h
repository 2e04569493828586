// Watches the updaters' statistics over seconds, and says whether the filter's
// covariance may be believed. A gate sees one update, and cannot see a bias
// that the state has absorbed.
#pragma once

#include <cstdint>
#include <optional>

#include "estimator/filter.h"
#include "sensors/estimate.h"

namespace pilotage {

// It outlives each filter: one that follows an alarm must earn its trust.
class IntegrityMonitor {
 public:
  void StartFilter(int64_t time_ns);

  // Returns the cause, if this update raises an alarm.
  std::optional<const char*> Add(const UpdateReport& report, int64_t time_ns);

  // Whether the filter has failed, and is to be replaced.
  bool failed() const { return evidence_.failed; }
  // Why the map pose is withdrawn; null while it may be believed.
  const char* doubt() const { return doubt_; }

 private:
  struct Evidence {
    int64_t started_ns = 0;
    double pulls = 0;  // Cumulative sums, which stay near 0 in a sound filter.
    double refusals = 0;
    double tracks = 0;
    double bad_tracks = 0;
    int clean_updates = 0;
    bool failed = false;
  };

  const char* Test(const UpdateReport& report, int64_t time_ns);

  Evidence evidence_;
  const char* doubt_ = nullptr;
};

ProtectionLevel ProtectionOf(const Placement& placement);

}  // namespace pilotage
