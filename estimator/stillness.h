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
  // While the view stands still, returns the sigma with which the velocity may
  // be measured as zero on this frame. It falls as the stillness lasts.
  std::optional<double> Observe(int64_t time_ns,
                                std::span<const Sighting> sightings);

 private:
  int64_t since_ns_ = 0;
  std::map<int64_t, Eigen::Vector3d> bearings_;  // At since_ns_, by track.
};

}  // namespace pilotage
