// The pose that controllers use, which never jumps (REP 105).
#pragma once

#include "geometry/pose.h"

namespace pilotage {

// Follows the filter's predicted motion at once, and its corrections only as a
// small part of that motion: a robot at rest stays put.
class OdometryFrame {
 public:
  const Pose& odom_from_imu() const { return odom_from_imu_; }

  // The filter has propagated from one local pose to another.
  void Move(const Pose& before, const Pose& after);

  void Set(const Pose& odom_from_imu) { odom_from_imu_ = odom_from_imu; }

 private:
  Pose odom_from_imu_;
};

}  // namespace pilotage
