// How a lens distorts a small patch.
#pragma once

#include <Eigen/Core>
#include <optional>

#include "sensors/camera.h"

namespace pilotage {

// A pixel's ray, and how it turns as the pixel moves.
struct PixelRay {
  Eigen::Vector3d bearing;
  Eigen::Matrix<double, 3, 2> d_bearing_d_pixel;
};

std::optional<PixelRay> RayThrough(const Camera& camera,
                                   const Eigen::Vector2f& pixel);

struct WarpedPixel {
  Eigen::Vector2f pixel;
  Eigen::Matrix2f d_pixel_d_source;
};

// Where `camera` sees the point on a ray of another camera, or of itself at
// another time: along cam_from_source * bearing + offset, where the offset is
// the source's position over the point's range. The patch is taken to face the
// source. Empty when it is out of sight, or squeezed beyond recognition.
std::optional<WarpedPixel> WarpRay(
    const PixelRay& ray, const Camera& camera,
    const Eigen::Matrix3d& cam_from_source,
    const Eigen::Vector3d& offset = Eigen::Vector3d::Zero());

// The symmetric matrix of determinant 1 that takes a circle on the sphere of
// bearings to its ellipse in the image.
Eigen::Matrix2f LensStretch(const PixelRay& ray);

}  // namespace pilotage
