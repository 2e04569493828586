// Finds an image that a driver has sent again under a new stamp.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <optional>

#include "sensors/frame.h"

namespace pilotage {

// A video codec or a simulator gives equal images of a still scene, and those
// are true. So an equal image is a repeat only if the camera is moving.
class RepeatCheck {
 public:
  // `turn` is the gyroscope's rotation vector since the last call, and
  // `flowing` says that the scene moved in the last new image. The image must
  // be whole.
  bool IsRepeat(const Image& image, const Eigen::Vector3d& turn, bool flowing);

 private:
  std::optional<size_t> hash_;
  // While the images are equal: the first turn, which at rest is the
  // gyroscope's bias, and the sum of the later ones less that.
  std::optional<Eigen::Vector3d> first_turn_;
  Eigen::Vector3d excess_turn_ = Eigen::Vector3d::Zero();
  bool repeating_ = false;
};

}  // namespace pilotage
