#include "geometry/triangulation.h"

#include <algorithm>
#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

constexpr double kMinInverseRange = 1e-3;

// The inverse range at which the first ray passes closest to the others.
double GuessInverseRange(std::span<const Ray> rays) {
  double top = 0;
  double bottom = 1e-12;
  for (const Ray& ray : rays.subspan(1)) {
    const Eigen::Vector3d baseline =
        ray.direction.cross(ray.origin - rays[0].origin) / ray.sigma_rad;
    top += baseline.dot(ray.direction.cross(rays[0].direction)) / ray.sigma_rad;
    bottom += baseline.squaredNorm();
  }
  return std::max(kMinInverseRange, top / bottom);
}

}  // namespace

// The point is o_0 + u / rho. Ray i sees it along h = u + rho (o_0 - o_i), and
// its error is B_i h / |h|, with B_i across the ray's direction.
std::optional<Triangulation> Triangulate(std::span<const Ray> rays) {
  if (rays.size() < 2) return {};
  Eigen::Vector3d direction = rays[0].direction;
  Triangulation result;
  result.inverse_range = GuessInverseRange(rays);
  for (int iteration = 0;; ++iteration) {
    const Eigen::Matrix<double, 3, 2> tangent =
        TangentBasis(direction).transpose();
    Eigen::Matrix3d information = Eigen::Vector3d(0, 0, 1e-6).asDiagonal();
    Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
    result.chi_square = result.max_error_rad = 0;
    for (const Ray& ray : rays) {
      const Eigen::Vector3d baseline = rays[0].origin - ray.origin;
      const Eigen::Vector3d seen = direction + result.inverse_range * baseline;
      if (!(seen.dot(ray.direction) > 0)) return {};
      const Eigen::Matrix<double, 2, 3> across =
          TangentBasis(ray.direction) / (seen.norm() * ray.sigma_rad);
      const Eigen::Vector2d error = across * seen;
      Eigen::Matrix<double, 2, 3> d_error_d_point;
      d_error_d_point << across * tangent, across * baseline;
      information += d_error_d_point.transpose() * d_error_d_point;
      gradient += d_error_d_point.transpose() * error;
      result.chi_square += error.squaredNorm();
      result.max_error_rad =
          std::max(result.max_error_rad, error.norm() * ray.sigma_rad);
    }
    const Eigen::Matrix3d covariance = information.inverse();
    result.inverse_range_sigma = std::sqrt(covariance(2, 2));
    Eigen::Vector3d step = -covariance * gradient;
    const double excess = kMinInverseRange - result.inverse_range - step.z();
    if (excess > 0) step += covariance.col(2) / covariance(2, 2) * excess;
    // Stop once a step would be a small part of a sigma.
    if (iteration == 8 || step.dot(information * step) < 1e-6) break;
    direction = (direction + tangent * step.head<2>()).normalized();
    result.inverse_range += step.z();
  }
  result.point = rays[0].origin + direction / result.inverse_range;
  if (!result.point.allFinite()) return {};
  return result;
}

}  // namespace pilotage
