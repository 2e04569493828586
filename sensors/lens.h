// The numbers of a camera model that can be estimated, for every kind of lens.
#pragma once

#include <Eigen/Core>
#include <optional>

#include "sensors/camera.h"

namespace pilotage {

// fx, fy, cx, cy, then four of the lens's shape:
//   radial-tangential, or an undistorted pinhole or omni   k1 k2 p1 p2
//   equidistant                                            k1 k2 k3 k4
//   FOV                                                    w
//   double sphere                                          xi alpha
//   extended unified                                       alpha beta
// Places that are left over hold zero and have no effect.
inline constexpr int kLensSize = 8;
using LensVector = Eigen::Matrix<double, kLensSize, 1>;
using LensMatrix = Eigen::Matrix<double, kLensSize, kLensSize>;
using LensJacobian = Eigen::Matrix<double, 2, kLensSize>;

LensVector LensParameters(const Camera& camera);

// An undistorted pinhole or omni camera that is given a distortion becomes
// radial-tangential.
Camera WithLensParameters(Camera camera, const LensVector& parameters);

// d_pixel_d_parameters. Zero where the camera cannot project the point.
LensJacobian PixelLensJacobian(const Camera& camera,
                               const Eigen::Vector3d& point_in_cam);

// The covariance of the parameters: from `sigma`, or without one that of an
// ordinary calibration, some months old.
LensMatrix LensCovariance(const Camera& camera,
                          const std::optional<LensVector>& sigma);

}  // namespace pilotage
