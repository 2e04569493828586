// Tells from the images how fast the robot can be moving at most.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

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
  std::optional<Verdict> Observe(
      int64_t time_ns, std::span<const FeatureObservation> observations);

  // Whether the last frame's view could be a slowly moving robot's. If not, it
  // moved fast or had few points.
  bool was_slow() const { return was_slow_; }

 private:
  struct Reference {
    int64_t track_id = 0;
    Eigen::Vector3d bearing;
    Eigen::Vector2d pixel;
  };

  void Remember(std::span<const FeatureObservation> observations);

  int64_t since_ns_ = 0;
  bool was_slow_ = false;
  bool doubted_ = true;
  bool renewed_ = false;     // Whether bearings_ are from later than since_ns_.
  double last_spell_s_ = 0;  // How long the view stood still before that.
  std::vector<Reference> bearings_;  // Sorted by track.
};

}  // namespace pilotage
