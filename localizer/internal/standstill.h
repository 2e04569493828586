// Decides when the robot stands, and whom to believe when the camera and the
// IMU disagree about that.
//
//   the view   the IMU
//   still      quiet      a zero-velocity update
//   still      moving     a lift or a ferry: the IMU alone, until it has
//   stopped moving     quiet      something passes a parked robot: the IMU
//   alone
#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "estimator/filter.h"
#include "estimator/stillness.h"
#include "localizer/fault_log.h"

namespace pilotage {

// For the life of one filter.
class Standstill {
 public:
  // After the filter's Observe. `still` is the view's verdict on this frame.
  // Returns whether what the cameras saw is the world, and may be used.
  bool Update(Filter& filter, const Stillness& view,
              const std::optional<Stillness::Verdict>& still, FaultLog& faults);

  bool parked() const { return mode_ == kParked || mode_ == kPassed; }

 private:
  enum Mode { kFree, kParked, kCarried, kPassed };

  Mode Next(Filter& filter, const Stillness& view,
            const std::optional<Stillness::Verdict>& still) const;

  Mode mode_ = kFree;
  int64_t since_ns_ = 0;
  bool warned_ = false;
  std::deque<ImuState> states_;  // At the latest frames, before their updates.
};

}  // namespace pilotage
