// Drops IMU samples that are spikes, and marks those that the range has
// clipped.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "estimator/imu_history.h"
#include "localizer/fault_log.h"

namespace pilotage {

class ImuGuard {
 public:
  struct Sample {
    ImuSample reading;
    Vector6d clipped = Vector6d::Zero();  // See ImuStep.
  };

  explicit ImuGuard(FaultLog* faults) : faults_(faults) {}

  // Takes finite samples in order, and appends the usable ones to `out`.
  void Add(const ImuSample& sample, std::deque<Sample>& out);

 private:
  using Axes = Eigen::Array<bool, 6, 1>;

  Axes AtPeak(const ImuSample& sample) const;
  void JudgeRun(const ImuSample& next, std::deque<Sample>& out);
  void NoteSaturated();

  FaultLog* faults_;
  std::optional<ImuSample> last_;  // The last one that was usable.
  // Samples that wait for a verdict: one, or several that are equal at a peak.
  std::vector<ImuSample> run_;
  Axes flat_ = Axes::Zero();
  Vector6d peaks_ = Vector6d::Zero();  // The largest magnitude on each axis,
  Eigen::Array<int, 6, 1> hits_ =
      Eigen::Array<int, 6, 1>::Zero();  // and how often.
};

}  // namespace pilotage
