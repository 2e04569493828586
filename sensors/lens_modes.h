// The ways in which a camera's lens may be off.
//
// They are those of sensors/lens.h, and k3 where the distortion is
// radial-tangential. Calibrations often leave k3 out, and a wide lens is then
// pixels off at its rim. An adjustment without it pays for that with a wrong
// focal length: 1% on EuRoC, and its turns then come out 2% short of the
// gyroscope's.
#pragma once

#include <Eigen/Core>

#include "sensors/lens.h"
#include "sensors/rig.h"

namespace pilotage {

inline constexpr int kLensModes = kLensSize + 1;
using LensChange = Eigen::Matrix<double, kLensModes, 1>;
using LensRoot = Eigen::Matrix<double, kLensModes, kLensModes>;

// The lens's parameters and k3, which a change is added to.
LensChange LensModesOf(const Camera& camera);

Camera ChangedLens(const Camera& camera, const LensChange& change);

// d_pixel_d_change. Zero where the camera cannot project the point.
Eigen::Matrix<double, 2, kLensModes> PixelChangeJacobian(
    const Camera& camera, const Eigen::Vector3d& point_in_cam);

// Takes standard normal numbers to a change as large as the calibration allows.
LensRoot LensRootOf(const RigCamera& camera);

}  // namespace pilotage
