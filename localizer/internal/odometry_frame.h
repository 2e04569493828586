// The pose that controllers use, which never jumps (REP 105), and outlives each
// filter.
#pragma once

#include <span>
#include <vector>

#include "absl/status/status.h"
#include "estimator/filter.h"

namespace pilotage {

// Follows the filter's predicted motion at once, and its corrections only as a
// small part of that motion: a robot at rest stays put.
class OdometryFrame {
 public:
  // The filter has propagated to this pose, since the last Report or Restart.
  void Move(const Pose& local_from_imu, bool parked);
  // Fills in odom_from_imu.
  void Report(Motion& motion);
  void Restart(const Pose& local_from_imu) { local_from_imu_ = local_from_imu; }

  // Turns and shifts a start, which leads to `now`, so that it arrives at the
  // odometry pose, and gives it the uncertainty that the last filter had there.
  void Continue(const ImuState& now, FilterStart& start) const;

  static constexpr size_t kSavedSize = 14;
  std::vector<double> Save() const;
  absl::Status Load(std::span<const double> values);

 private:
  bool started_ = false;
  Pose odom_from_imu_;
  Pose local_from_imu_;
  Vector6d local_variances_ = Vector6d::Zero();
};

}  // namespace pilotage
