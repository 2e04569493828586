#include "vision/internal/lens_warp.h"

#include <Eigen/LU>
#include <cmath>

#include "vision/internal/patch_kernels.h"
#include "vision/internal/tuning.h"

namespace pilotage {

std::optional<PixelRay> RayThrough(const Camera& camera,
                                   const Eigen::Vector2f& pixel) {
  const std::optional<Eigen::Vector3d> bearing =
      camera.Unproject(pixel.cast<double>());
  Eigen::Matrix<double, 2, 3> d_pixel_d_bearing;
  if (!bearing || !camera.Project(*bearing, &d_pixel_d_bearing)) {
    return std::nullopt;
  }
  // The pseudo-inverse, whose columns are at right angles to the bearing.
  const Eigen::Matrix2d gram =
      d_pixel_d_bearing * d_pixel_d_bearing.transpose();
  if (!(gram.determinant() > 1e-6 * gram.squaredNorm())) return std::nullopt;
  return PixelRay{*bearing, d_pixel_d_bearing.transpose() * gram.inverse()};
}

std::optional<WarpedPixel> WarpRay(const PixelRay& ray, const Camera& camera,
                                   const Eigen::Matrix3d& cam_from_source,
                                   const Eigen::Vector3d& offset) {
  Eigen::Matrix<double, 2, 3> d_pixel_d_point;
  const std::optional<Eigen::Vector2d> pixel =
      camera.Project(cam_from_source * ray.bearing + offset, &d_pixel_d_point);
  if (!pixel || !camera.Contains(*pixel, -Patch::kSide)) return std::nullopt;
  const Eigen::Matrix2d warp =
      d_pixel_d_point * (cam_from_source * ray.d_bearing_d_pixel);
  const double area = warp.determinant();
  if (!(area > 1 / kPatchTuning.max_area_change &&
        area < kPatchTuning.max_area_change))
    return std::nullopt;
  return WarpedPixel{pixel->cast<float>(), warp.cast<float>()};
}

// For a 2x2 matrix M of determinant 1, sqrt(M) = (M + I) / sqrt(trace M + 2).
Eigen::Matrix2f LensStretch(const PixelRay& ray) {
  Eigen::Matrix2d squared =
      (ray.d_bearing_d_pixel.transpose() * ray.d_bearing_d_pixel).inverse();
  squared /= std::sqrt(squared.determinant());
  return ((squared + Eigen::Matrix2d::Identity()) /
          std::sqrt(squared.trace() + 2))
      .cast<float>();
}

}  // namespace pilotage
