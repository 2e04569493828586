// Lets only sound IMU samples through, in order.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "estimator/imu_history.h"
#include "geometry/pose.h"
#include "localizer/fault_log.h"

namespace pilotage {

class ImuGuard {
 public:
  explicit ImuGuard(FaultLog* faults) : faults_(faults) {}

  void Add(const ImuSample& sample);

  bool Reaches(int64_t time_ns) const {
    return last_ && last_->time_ns >= time_ns;
  }

  // The samples up to the first at or after `time_ns`. Later ones are withheld,
  // so that results do not depend on how far the IMU has run ahead.
  const ImuHistory& HistoryUntil(int64_t time_ns);

 private:
  void Accept(const ImuSample& sample);
  void NoteBackward(const ImuSample& sample);
  void Release();

  FaultLog* faults_;
  std::optional<ImuSample> last_;      // The last one accepted.
  std::optional<ImuSample> doubted_;   // Waits for the next one's verdict.
  Vector6d peaks_ = Vector6d::Zero();  // The largest magnitude on each axis.
  Vector6d rails_ = Vector6d::Zero();  // Where each axis clips; 0 if unknown.
  int far_backward_ = 0;
  std::optional<int64_t> asked_ns_;
  std::deque<ImuSample> waiting_;
  ImuHistory history_;
};

}  // namespace pilotage
