#include "mapping/internal/rig_models.h"

#include <Eigen/LU>
#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

// On each ray. Aligning patches is better than this, but rigs are not.
constexpr double kStereoSigmaPx = 0.2;

// The pixel is fixed, so J_bearing d_bearing + J_lens d_lens = 0.
Eigen::Matrix<double, 3, kLensModes> BearingLensJacobian(
    const Camera& camera, const Eigen::Vector3d& bearing) {
  Eigen::Matrix<double, 2, 3> d_pixel;
  if (!camera.Project(bearing, &d_pixel))
    return Eigen::Matrix<double, 3, kLensModes>::Zero();
  const Eigen::Matrix<double, 3, 2> inverse =
      d_pixel.transpose() * (d_pixel * d_pixel.transpose()).inverse();
  return -inverse.lazyProduct(PixelChangeJacobian(camera, bearing));
}

Eigen::Vector3d BearingRate(const CameraRates& rates,
                            const Eigen::Vector3d& bearing,
                            double inverse_range) {
  return rates.turn.cross(bearing) +
         inverse_range *
             (rates.velocity - bearing.dot(rates.velocity) * bearing);
}

}  // namespace

std::optional<Eigen::Vector3d> BearingAtStamp(const RigCamera& camera,
                                              const CameraRates& rates,
                                              const Eigen::Vector2d& pixel,
                                              double inverse_range) {
  const std::optional<Eigen::Vector3d> bearing = camera.model.Unproject(pixel);
  if (!bearing) return {};
  const double late_s = camera.readout_s * camera.RowShare(pixel.y());
  return (*bearing + late_s * BearingRate(rates, *bearing, inverse_range))
      .normalized();
}

Eigen::Matrix<double, 3, kLensModes + 1> BearingOpticsJacobian(
    const RigCamera& camera, const CameraRates& rates,
    const Eigen::Vector3d& point_in_cam) {
  const Eigen::Vector3d bearing = point_in_cam.normalized();
  const std::optional<Eigen::Vector2d> pixel = camera.model.Project(bearing);
  Eigen::Matrix<double, 3, kLensModes + 1> jacobian;
  jacobian << BearingLensJacobian(camera.model, bearing),
      (pixel ? camera.RowShare(pixel->y()) : 0) *
          BearingRate(rates, bearing, 1 / point_in_cam.norm());
  return jacobian;
}

Pose FirstFromSecond(const Rig& rig) {
  return rig.cameras[0].imu_from_cam.Inverse() * rig.cameras[1].imu_from_cam;
}

// With b the first bearing, t the baseline and rho the inverse range, the
// second camera sees the point along h = b - rho t. For its bearing d, and n
// the part of t across d, n . h = 0 gives rho = n . b / n . t.
std::optional<StereoRange> MeasureStereoRange(const Rig& rig,
                                              const StereoPixels& pixels) {
  const auto first = rig.cameras[0].model.Unproject(pixels[0]);
  const auto second = rig.cameras[1].model.Unproject(pixels[1]);
  if (!first || !second) return {};
  const Pose first_from_second = FirstFromSecond(rig);
  const Eigen::Vector3d& baseline = first_from_second.translation;
  const Eigen::Vector3d ray = first_from_second.rotation * *second;
  const Eigen::Vector3d across = baseline - baseline.dot(ray) * ray;
  const double sigma_rad =
      kStereoSigmaPx * rig.cameras[0].model.RadiansPerPixel();
  if (!(across.norm() > sigma_rad * baseline.norm())) return {};
  const double rho = across.dot(*first) / across.squaredNorm();
  return StereoRange{rho, sigma_rad *
                              std::hypot(1, (*first - rho * baseline).norm()) /
                              across.norm()};
}

// d_rho = n . (db - |h| dd - rho dt) / n . t.
Eigen::Matrix<double, 1, 2 * kLensModes + 6> StereoRangeJacobian(
    const Rig& rig, const Eigen::Vector3d& point_in_cam) {
  const Pose first_from_second = FirstFromSecond(rig);
  const Eigen::Vector3d& baseline = first_from_second.translation;
  const double rho = 1 / point_in_cam.norm();
  const Eigen::Vector3d sight = rho * (point_in_cam - baseline);
  const Eigen::Vector3d ray = sight.normalized();
  const Eigen::Vector3d across = baseline - baseline.dot(ray) * ray;
  const Eigen::Vector3d weight = across / across.squaredNorm();
  const Eigen::Quaterniond second_from_first =
      first_from_second.rotation.conjugate();
  Eigen::Matrix<double, 1, 2 * kLensModes + 6> jacobian;
  jacobian << weight.transpose() *
                  BearingLensJacobian(rig.cameras[0].model, rho * point_in_cam),
      -sight.norm() * (second_from_first * weight).transpose() *
          BearingLensJacobian(rig.cameras[1].model, second_from_first * ray),
      -rho * weight.transpose(), weight.cross(sight).transpose();
  return jacobian;
}

}  // namespace pilotage
