// The recent past of the IMU, as running sums on an even grid, so that its mean
// over any interval takes constant time.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <deque>
#include <optional>

#include "geometry/pose.h"
#include "sensors/imu.h"

namespace pilotage {

class ImuIntegral {
 public:
  void Add(const ImuSample& sample);  // It must be finite.

  // Rate, then acceleration. Empty unless sound samples cover the interval.
  std::optional<Vector6d> Mean(int64_t from_ns, int64_t to_ns) const;

 private:
  struct Knot {
    Vector6d sum = Vector6d::Zero();
    int64_t faults = 0;  // Gaps and spikes up to here.
  };

  std::deque<Knot> knots_;
  int64_t first_knot_ns_ = 0;
  ImuSample last_;
  Knot at_last_;
};

}  // namespace pilotage
