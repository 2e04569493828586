// What a rig makes of its pixels, and how that changes with its calibration.
#pragma once

#include <Eigen/Core>
#include <array>
#include <optional>

#include "sensors/lens_modes.h"
#include "sensors/rig.h"

namespace pilotage {

// How a camera moves while its rows are read, along its own axes.
struct CameraRates {
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();
  Eigen::Vector3d turn = Eigen::Vector3d::Zero();
};

// The bearing, at the frame's stamp, of the point that a pixel shows. Empty
// where the lens has no ray.
std::optional<Eigen::Vector3d> BearingAtStamp(const RigCamera& camera,
                                              const CameraRates& rates,
                                              const Eigen::Vector2d& pixel,
                                              double inverse_range);

// d_bearing_d_optics of that, for the pixel that shows `point_in_cam`. Columns:
// a LensChange, then the readout time.
Eigen::Matrix<double, 3, kLensModes + 1> BearingOpticsJacobian(
    const RigCamera& camera, const CameraRates& rates,
    const Eigen::Vector3d& point_in_cam);

Pose FirstFromSecond(const Rig& stereo_rig);

using StereoPixels = std::array<Eigen::Vector2d, 2>;

struct StereoRange {
  double inverse_range =
      0;  // From the first camera; noise may make it negative.
  double sigma = 0;
};

// Empty where a pixel has no ray, or looks along the baseline.
std::optional<StereoRange> MeasureStereoRange(const Rig& rig,
                                              const StereoPixels& pixels);

// The derivative of that inverse range, for the pixels that show
// `point_in_cam`. Columns: the first lens, the second lens, and Perturb of the
// second camera's pose in the first.
Eigen::Matrix<double, 1, 2 * kLensModes + 6> StereoRangeJacobian(
    const Rig& rig, const Eigen::Vector3d& point_in_cam);

}  // namespace pilotage
