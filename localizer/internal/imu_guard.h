// Drops IMU samples that are spikes, or clipped by the sensor's range.
#pragma once

#include <deque>
#include <optional>

#include "localizer/fault_log.h"
#include "sensors/imu.h"

namespace pilotage {

class ImuGuard {
 public:
  explicit ImuGuard(FaultLog* faults) : faults_(faults) {}

  // Takes finite samples in order, and appends the sound ones to `sound`.
  void Add(const ImuSample& sample, std::deque<ImuSample>& sound);

 private:
  void Accept(const ImuSample& sample, std::deque<ImuSample>& sound);
  void NoteSaturated();

  FaultLog* faults_;
  std::optional<ImuSample> last_;      // The last one accepted.
  std::optional<ImuSample> doubted_;   // Waits for the next one's verdict.
  Vector6d peaks_ = Vector6d::Zero();  // The largest magnitude on each axis.
  Vector6d rails_ = Vector6d::Zero();  // Where each axis clips; 0 if unknown.
};

}  // namespace pilotage
