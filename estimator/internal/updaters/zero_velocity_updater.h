// The zero-velocity update: the newest two clones are at one place. Holding the
// velocity alone would let a vibration that is in step with the frames carry
// the position away.
#pragma once

#include "estimator/internal/filter_core.h"

namespace pilotage {

class ZeroVelocityUpdater {
 public:
  // Returns false, and changes nothing, if the state contradicts it.
  bool Update(FilterCore& core, double speed_sigma, bool was_parked) const;

  // The robot has turned out to move, and the last updates may have been wrong.
  void Release(FilterCore& core) const;

 private:
  struct Tuning {
    // A parked robot whose IMU says it moves slower has only been knocked.
    double knock_speed = 0.012;
    // A gentle start takes a moment to show in the images. Meanwhile its speed
    // is held at zero, and its acceleration is taken for bias.
    double unseen_speed = 0.02;
    double unseen_accel = 0.02;
  };
  Tuning tuning_;
};

}  // namespace pilotage
