// Tells from the images how fast the robot can be moving at most.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <map>
#include <optional>
#include <span>

#include "estimator/sighting.h"

namespace pilotage {

// Compares each frame with the one at which the view last changed, so that slow
// creeping adds up until it shows. An IMU cannot tell rest from steady motion.
class Stillness {
 public:
  struct Verdict {
    // With which the velocity may be measured as zero on this frame.
    double speed_sigma;
    // Whether the robot is taken to stand, and not merely to be slow.
    bool parked;
  };

  // Empty unless the view stands still.
  std::optional<Verdict> Observe(int64_t time_ns,
                                 std::span<const SeenPoint> sightings);

 private:
  int64_t since_ns_ = 0;
  bool doubted_ = true;
  double last_spell_s_ = 0;  // How long the view stood still before that.
  std::map<int64_t, Eigen::Vector3d> bearings_;  // At since_ns_, by track.
};

}  // namespace pilotage
