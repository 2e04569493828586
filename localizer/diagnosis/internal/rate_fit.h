// Fits the gyroscope's rates to the camera's.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <span>

#include "localizer/diagnosis/internal/image_motion.h"
#include "localizer/diagnosis/internal/imu_integral.h"

namespace pilotage {

// Second moments of the two rates about their means, which a bias leaves alone.
struct RateMoments {
  int64_t shift_ns = 0;  // What was added to the camera's stamps.
  Eigen::Matrix3d gyro_by_camera = Eigen::Matrix3d::Zero();
  double gyro_variance = 0;
  double camera_variance = 0;

  // The part of the gyroscope's variance, from 0 to 1, that is left when the
  // camera's rate is turned by this matrix and given the best positive scale.
  double Residual(const Eigen::Matrix3d& imu_from_cam) const;

  // The rotation or reflection with the least residual.
  Eigen::Matrix3d BestAxes() const;
};

struct ShiftSearch {
  double reach_s = 0;
  double step_s = 0;
  std::optional<Eigen::Matrix3d> imu_from_cam;  // Free if it is not given.
};

// The moments at the shift with the least residual. Empty if the IMU covers too
// few of the motions at every shift.
std::optional<RateMoments> FindShift(std::span<const ImageMotion> motions,
                                     const ImuIntegral& imu,
                                     const ShiftSearch& search);

struct GyroAlignment {
  double shift_s = 0;  // t_imu - t_cam, beyond what was declared.
  // The sigma that one motion alone would give. The camera's errors follow the
  // robot's speed and do not average out, so more motions cannot shrink it.
  double shift_sigma_s = 0;
  Eigen::Vector3d gyro_bias = Eigen::Vector3d::Zero();
};

// Robust least squares from a shift that is right to a few hundredths of a
// second. Small errors of the rotation and the scale are fitted too.
std::optional<GyroAlignment> AlignGyro(std::span<const ImageMotion> motions,
                                       const ImuIntegral& imu,
                                       const Eigen::Matrix3d& imu_from_cam,
                                       double shift_s);

}  // namespace pilotage
