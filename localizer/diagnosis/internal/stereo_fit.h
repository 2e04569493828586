// Fits the rotation and the lag between the halves of a stereo pair.
//
// Each point is seen three times: by both cameras, and by the first again a
// little later. The epipolar curves show pitch and roll. Yaw adds the same
// disparity to near and far points, which the parallax of the motion tells
// apart, and a lag adds a share of each point's own flow.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>

#include "geometry/pose.h"

namespace pilotage {

// Unit bearings, each along its own camera's axes.
struct PointTriple {
  Eigen::Vector3d first, second, later;
};

struct StereoUnknowns {
  // In the order of a step: the motion's rotation and translation, then these.
  static constexpr int kRotation = 6, kLag = 9, kSize = 10;
  using Step = Eigen::Matrix<double, kSize, 1>;

  // Rotations are stepped on the left, and the rest by addition.
  void Apply(const Step& step);

  Pose later_from_first;
  Pose second_from_first;
  double lag = 0;  // Of the second image, as a share of the motion.
};

// The errors of the later bearing and of the second, in radians.
struct TripleResidual {
  Vector6d error;
  Eigen::Matrix<double, 6, StereoUnknowns::kSize> d_error_d_unknowns;
  Vector6d d_error_d_inverse_range;
};
TripleResidual StereoResidual(const PointTriple& point, double inverse_range,
                              const StereoUnknowns& unknowns);

// The second camera's rotation beyond the declared one, about its own axes,
// and then its lag in seconds.
struct StereoError {
  Eigen::Vector4d value;
  Eigen::Vector4d sigma;
};

// Empty if the points fit no one motion.
std::optional<StereoError> FitStereoError(std::span<const PointTriple> points,
                                          const Pose& second_from_first,
                                          double duration_s, double pixel_rad);

}  // namespace pilotage
