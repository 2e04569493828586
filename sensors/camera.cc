// Every lens is the same three steps, with some of them left out:
//
//   1. A depth q(p). With k = z + xi |p|:
//        q = alpha sqrt(beta (x^2 + y^2) + k^2) + (1 - alpha) k.
//      A pinhole has q = z; omni, double sphere and extended unified each use
//      some of xi, alpha and beta (Usenko, Demmel and Cremers, 2018).
//   2. A point on the plane: (x, y) / q, or for equidistant and FOV lenses the
//      angle atan2(gain r, q) along (x, y) / r, which carries on past 90
//      degrees.
//   3. A polynomial: OpenCV's rational one, or the equidistant one.
#include "sensors/camera.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "absl/strings/str_cat.h"

namespace pilotage {
namespace {

using PlaneJacobian = Eigen::Matrix<double, 2, 3>;

constexpr int kMaxImageSide = 16384;

// Step 1.
struct Sphere {
  double xi = 0, alpha = 0, beta = 1;

  explicit Sphere(const Camera& camera) {
    const Projection kind = camera.projection;
    const bool extended = kind == Projection::kExtendedUnified;
    if (kind == Projection::kOmni || kind == Projection::kDoubleSphere) {
      xi = camera.xi;
    }
    if (extended || kind == Projection::kDoubleSphere) alpha = camera.alpha;
    if (extended) beta = camera.beta;
  }

  // Empty behind the rim where the model folds over.
  std::optional<double> Depth(const Eigen::Vector3d& p,
                              Eigen::RowVector3d& d_q_d_p) const {
    const double norm = p.norm();
    if (xi > 1 && xi * p.z() <= -norm) return std::nullopt;
    const double k = p.z() + xi * norm;
    const double rho = std::sqrt(beta * p.head<2>().squaredNorm() + k * k);
    const double rim = alpha > 0.5 ? (1 - alpha) / alpha : alpha / (1 - alpha);
    if (!(k > -rim * rho)) return std::nullopt;
    Eigen::RowVector3d d_k_d_p = xi / norm * p.transpose();
    d_k_d_p.z() += 1;
    d_q_d_p = (alpha * k / rho + 1 - alpha) * d_k_d_p;
    d_q_d_p.head<2>() += alpha * beta / rho * p.head<2>().transpose();
    return alpha * rho + (1 - alpha) * k;
  }

  // The bearing whose (x, y) / q is `plane`.
  std::optional<Eigen::Vector3d> Lift(const Eigen::Vector2d& plane) const {
    const double r2 = plane.squaredNorm();
    const double inner = 1 - (2 * alpha - 1) * beta * r2;
    if (!(inner > 0)) return std::nullopt;
    const double k = (1 - beta * alpha * alpha * r2) /
                     (alpha * std::sqrt(inner) + 1 - alpha);
    const double outer = k * k + (1 - xi * xi) * r2;
    if (!(outer > 0)) return std::nullopt;
    const double scale = (k * xi + std::sqrt(outer)) / (k * k + r2);
    if (!(scale > 0)) return std::nullopt;
    return Eigen::Vector3d(scale * plane.x(), scale * plane.y(), scale * k - xi)
        .normalized();
  }
};

// Step 2, between (x, y, q) and the plane.
struct Flattening {
  bool angular = false;
  double gain = 1, scale = 1;

  explicit Flattening(const Camera& camera) {
    const double w = camera.coefficients[0];
    angular = camera.distortion == Distortion::kEquidistant;
    // A FOV lens tends to a pinhole as w tends to 0.
    if (camera.distortion == Distortion::kFov && std::abs(w) > 1e-6) {
      angular = true;
      gain = 2 * std::tan(w / 2);
      scale = 1 / w;
    }
  }

  std::optional<Eigen::Vector2d> Flatten(const Eigen::Vector3d& ray,
                                         PlaneJacobian& d_plane_d_ray) const {
    const Eigen::Vector2d side = ray.head<2>();
    const double q = ray.z();
    const double r2 = side.squaredNorm();
    // On the axis the angle equals its tangent to 12 digits.
    if (!angular || r2 < 1e-12 * q * q) {
      if (!(q > 0)) return std::nullopt;
      const double factor = gain * scale / q;
      d_plane_d_ray << factor, 0, -factor * side.x() / q, 0, factor,
          -factor * side.y() / q;
      return factor * side;
    }
    const double r = std::sqrt(r2);
    const double factor = scale * std::atan2(gain * r, q) / r;
    const double rate = scale * gain / (gain * gain * r2 + q * q);
    d_plane_d_ray.leftCols<2>() =
        factor * Eigen::Matrix2d::Identity() +
        (rate * q - factor) / r2 * side * side.transpose();
    d_plane_d_ray.col(2) = -rate * side;
    return factor * side;
  }

  std::optional<Eigen::Vector3d> Raise(const Eigen::Vector2d& plane) const {
    const double r = plane.norm();
    if (!angular || r == 0) return Eigen::Vector3d(plane.x(), plane.y(), 1);
    const double angle = r / std::abs(scale);
    if (!(angle < std::numbers::pi)) return std::nullopt;
    const double factor = std::sin(angle) / (std::abs(gain) * r);
    return Eigen::Vector3d(factor * plane.x(), factor * plane.y(),
                           std::cos(angle));
  }
};

// Step 3. With s = |m|^2, the radial part is m N(s) / D(s).
struct LensPolynomial {
  bool present = false;
  std::array<double, 4> numerator = {};
  std::array<double, 3> denominator = {};
  double p1 = 0, p2 = 0;

  explicit LensPolynomial(const Camera& camera) {
    const std::array<double, 8>& c = camera.coefficients;
    if (camera.distortion == Distortion::kRadialTangential) {
      present = true;
      numerator = {c[0], c[1], c[4], 0};
      denominator = {c[5], c[6], c[7]};
      p1 = c[2];
      p2 = c[3];
    } else if (camera.distortion == Distortion::kEquidistant) {
      present = true;
      numerator = {c[0], c[1], c[2], c[3]};
    }
  }

  struct Radial {
    double top, d_top, bottom, d_bottom;
  };
  Radial At(double s) const {
    const std::array<double, 4>& n = numerator;
    const std::array<double, 3>& d = denominator;
    return {1 + s * (n[0] + s * (n[1] + s * (n[2] + s * n[3]))),
            n[0] + s * (2 * n[1] + s * (3 * n[2] + s * 4 * n[3])),
            1 + s * (d[0] + s * (d[1] + s * d[2])),
            d[0] + s * (2 * d[1] + s * 3 * d[2])};
  }

  // Whether the distorted radius still grows with the true one.
  bool GrowsAt(double s) const {
    const Radial f = At(s);
    return f.bottom > 0 &&
           (f.top + 2 * s * f.d_top) * f.bottom > 2 * s * f.top * f.d_bottom;
  }

  // A polynomial that has folded over may turn again further out, so the way
  // in is sampled too, every 16% of the radius, down to 8 degrees.
  bool GrowsUpTo(double s) const {
    if (!(s < 1e8)) return false;
    do {
      if (!GrowsAt(s)) return false;
      s *= 0.7;
    } while (s > 0.02);
    return true;
  }

  Eigen::Vector2d Distort(const Eigen::Vector2d& m,
                          Eigen::Matrix2d& d_out_d_m) const {
    const double x = m.x(), y = m.y(), s = x * x + y * y;
    const Radial f = At(s);
    const double inverse = 1 / f.bottom;
    const double radial = f.top * inverse;
    const double slope = 2 * (f.d_top - radial * f.d_bottom) * inverse;
    const double cross = slope * x * y + 2 * (p1 * x + p2 * y);
    d_out_d_m << radial + slope * x * x + 2 * p1 * y + 6 * p2 * x, cross, cross,
        radial + slope * y * y + 6 * p1 * y + 2 * p2 * x;
    return {radial * x + 2 * p1 * x * y + p2 * (s + 2 * x * x),
            radial * y + 2 * p2 * x * y + p1 * (s + 2 * y * y)};
  }

  // Newton's method from the centre, whose first step is `distorted` itself. A
  // step that leaves the growing part or comes no nearer is halved.
  std::optional<Eigen::Vector2d> Undistort(
      const Eigen::Vector2d& distorted) const {
    constexpr double kTolerance = 1e-11;  // 1e-8 pixels at f = 1000.
    Eigen::Vector2d best = Eigen::Vector2d::Zero();
    Eigen::Vector2d step = distorted;
    double best_error = distorted.squaredNorm();
    for (int i = 0; i < 60; ++i) {
      const Eigen::Vector2d trial = best + step;
      Eigen::Matrix2d j;
      const Eigen::Vector2d error = distorted - Distort(trial, j);
      if (!(error.squaredNorm() <= best_error) ||
          !GrowsAt(trial.squaredNorm())) {
        step /= 2;
        continue;
      }
      best = trial;
      best_error = error.squaredNorm();
      if (best_error < kTolerance * kTolerance) {
        if (!GrowsUpTo(best.squaredNorm())) break;
        return best;
      }
      step << j(1, 1) * error.x() - j(0, 1) * error.y(),
          j(0, 0) * error.y() - j(1, 0) * error.x();
      step /= j(0, 0) * j(1, 1) - j(0, 1) * j(1, 0);
    }
    return std::nullopt;
  }
};

absl::Status BadCameraValue(const char* name, double value, const char* rule) {
  return absl::InvalidArgumentError(
      absl::StrCat(name, " is ", value, "; need ", rule));
}

absl::Status ValidateProjection(const Camera& camera) {
  if (camera.projection < Projection::kPinhole ||
      camera.projection > Projection::kExtendedUnified) {
    return BadCameraValue("projection", static_cast<int>(camera.projection),
                          "pinhole, omni, double sphere or extended unified");
  }
  const Sphere sphere(camera);
  if (!std::isfinite(camera.xi) || !(sphere.xi > -1 && sphere.xi < 1e3)) {
    return BadCameraValue("xi", camera.xi, "a value between -1 and 1000");
  }
  if (!std::isfinite(camera.alpha) || sphere.alpha < 0 || sphere.alpha > 1) {
    return BadCameraValue("alpha", camera.alpha, "a value from 0 to 1");
  }
  if (!std::isfinite(camera.beta) || !(sphere.beta > 0 && sphere.beta < 1e3)) {
    return BadCameraValue("beta", camera.beta, "a value between 0 and 1000");
  }
  return absl::OkStatus();
}

absl::Status ValidateDistortion(const Camera& camera) {
  if (camera.distortion < Distortion::kNone ||
      camera.distortion > Distortion::kFov) {
    return BadCameraValue("distortion", static_cast<int>(camera.distortion),
                          "none, radial-tangential, equidistant or FOV");
  }
  for (const double coefficient : camera.coefficients) {
    if (!std::isfinite(coefficient)) {
      return BadCameraValue("a distortion coefficient", coefficient,
                            "a finite value");
    }
  }
  if (camera.distortion == Distortion::kFov &&
      std::abs(camera.coefficients[0]) >= std::numbers::pi) {
    return BadCameraValue("the FOV coefficient", camera.coefficients[0],
                          "an angle in radians, below pi");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Camera::Validate() const {
  if (std::min(width, height) < 1 || std::max(width, height) > kMaxImageSide) {
    return absl::InvalidArgumentError(
        absl::StrCat("the resolution is ", width, " x ", height, "; need 1 to ",
                     kMaxImageSide, " pixels a side"));
  }
  const char* focal_rule = "a focal length in pixels, from 1 to 1e6";
  if (!(fx >= 1 && fx <= 1e6)) return BadCameraValue("fx", fx, focal_rule);
  if (!(fy >= 1 && fy <= 1e6)) return BadCameraValue("fy", fy, focal_rule);
  const char* centre_rule = "a principal point in pixels, within +-1e6";
  if (!(std::abs(cx) <= 1e6)) return BadCameraValue("cx", cx, centre_rule);
  if (!(std::abs(cy) <= 1e6)) return BadCameraValue("cy", cy, centre_rule);
  absl::Status status = ValidateProjection(*this);
  status.Update(ValidateDistortion(*this));
  return status;
}

std::optional<Eigen::Vector2d> Camera::Project(
    const Eigen::Vector3d& point_in_cam,
    Eigen::Matrix<double, 2, 3>* d_pixel_d_point) const {
  Eigen::Vector3d ray = point_in_cam;
  Eigen::RowVector3d d_depth_d_point = Eigen::RowVector3d::UnitZ();
  if (projection != Projection::kPinhole) {
    const auto depth = Sphere(*this).Depth(point_in_cam, d_depth_d_point);
    if (!depth || !(*depth > 0)) return std::nullopt;
    ray.z() = *depth;
  }
  PlaneJacobian jacobian;
  std::optional<Eigen::Vector2d> plane =
      Flattening(*this).Flatten(ray, jacobian);
  if (!plane || !plane->allFinite()) return std::nullopt;
  Eigen::Matrix2d d_distorted_d_plane = Eigen::Matrix2d::Identity();
  if (const LensPolynomial polynomial(*this); polynomial.present) {
    if (!polynomial.GrowsUpTo(plane->squaredNorm())) return std::nullopt;
    plane = polynomial.Distort(*plane, d_distorted_d_plane);
  }
  if (d_pixel_d_point != nullptr) {
    const Eigen::Vector2d d_plane_d_depth = jacobian.col(2);
    jacobian.col(2).setZero();
    jacobian += d_plane_d_depth * d_depth_d_point;
    d_distorted_d_plane.row(0) *= fx;
    d_distorted_d_plane.row(1) *= fy;
    *d_pixel_d_point = d_distorted_d_plane * jacobian;
  }
  return Eigen::Vector2d(fx * plane->x() + cx, fy * plane->y() + cy);
}

std::optional<Eigen::Vector3d> Camera::Unproject(
    const Eigen::Vector2d& pixel) const {
  std::optional<Eigen::Vector2d> plane =
      Eigen::Vector2d((pixel.x() - cx) / fx, (pixel.y() - cy) / fy);
  if (!(plane->squaredNorm() < 1e24)) return std::nullopt;
  if (const LensPolynomial polynomial(*this); polynomial.present) {
    plane = polynomial.Undistort(*plane);
    if (!plane) return std::nullopt;
  }
  const std::optional<Eigen::Vector3d> ray = Flattening(*this).Raise(*plane);
  if (!ray) return std::nullopt;
  if (projection == Projection::kPinhole) return ray->normalized();
  if (!(ray->z() > 0)) return std::nullopt;
  return Sphere(*this).Lift(ray->head<2>() / ray->z());
}

double Camera::RadiansPerPixel() const {
  const Flattening flattening(*this);
  return (1 + Sphere(*this).xi) /
         (flattening.gain * flattening.scale * std::sqrt(fx * fy));
}

}  // namespace pilotage
