#include "sensors/lens.h"

#include <algorithm>
#include <array>

namespace pilotage {
namespace {

// How far an ordinary calibration is off. Refocusing and heat change both focal
// lengths alike; a target seldom reaches the image's rim.
struct LensTuning {
  double focal_share = 0.01;
  double aspect_share = 0.001;
  double centre_rad = 0.005;
  double rim_rad = 0.003;  // What each shape parameter may move the rim by.
};
constexpr LensTuning kLensTuning;

constexpr int kShapeSize = 4;

bool TakesRadialTangential(const Camera& camera) {
  return camera.distortion == Distortion::kRadialTangential ||
         (camera.distortion == Distortion::kNone &&
          (camera.projection == Projection::kPinhole ||
           camera.projection == Projection::kOmni));
}

bool IsPolynomial(const Camera& camera) {
  return TakesRadialTangential(camera) ||
         camera.distortion == Distortion::kEquidistant;
}

// Null for a place that is left over.
std::array<double*, kShapeSize> ShapeOf(Camera& camera) {
  std::array<double, 8>& c = camera.coefficients;
  if (IsPolynomial(camera)) return {&c[0], &c[1], &c[2], &c[3]};
  if (camera.distortion == Distortion::kFov) return {&c[0]};
  if (camera.projection == Projection::kDoubleSphere) {
    return {&camera.xi, &camera.alpha};
  }
  return {&camera.alpha, &camera.beta};
}

// The polynomials are linear in their coefficients, given the point on the
// plane before distortion.
Eigen::Matrix<double, 2, kShapeSize> PolynomialJacobian(
    const Camera& camera, const Eigen::Vector3d& point_in_cam) {
  const bool equidistant = camera.distortion == Distortion::kEquidistant;
  Camera bare = camera;
  bare.fx = bare.fy = 1;
  bare.cx = bare.cy = 0;
  bare.coefficients = {};
  if (!equidistant) bare.distortion = Distortion::kNone;
  const Eigen::Vector2d m =
      bare.Project(point_in_cam).value_or(Eigen::Vector2d::Zero());
  const double s = m.squaredNorm();
  Eigen::Matrix<double, 2, kShapeSize> jacobian;
  if (equidistant) {
    jacobian << s * m, s * s * m, s * s * s * m, s * s * s * s * m;
  } else {
    const std::array<double, 8>& c = camera.coefficients;
    const double radial = s / (1 + s * (c[5] + s * (c[6] + s * c[7])));
    const double xy = 2 * m.x() * m.y();
    jacobian << radial * m, radial * s * m,
        Eigen::Vector2d(xy, s + 2 * m.y() * m.y()),
        Eigen::Vector2d(s + 2 * m.x() * m.x(), xy);
  }
  return Eigen::Vector2d(camera.fx, camera.fy).asDiagonal() * jacobian;
}

}  // namespace

LensVector LensParameters(const Camera& camera) {
  LensVector parameters = LensVector::Zero();
  parameters.head<4>() << camera.fx, camera.fy, camera.cx, camera.cy;
  if (camera.distortion == Distortion::kNone && IsPolynomial(camera)) {
    return parameters;
  }
  Camera copy = camera;
  const std::array<double*, kShapeSize> shape = ShapeOf(copy);
  for (int i = 0; i < kShapeSize; ++i) {
    if (shape[i] != nullptr) parameters[4 + i] = *shape[i];
  }
  return parameters;
}

Camera WithLensParameters(Camera camera, const LensVector& parameters) {
  camera.fx = parameters[0];
  camera.fy = parameters[1];
  camera.cx = parameters[2];
  camera.cy = parameters[3];
  if (camera.distortion == Distortion::kNone && IsPolynomial(camera)) {
    if (parameters.tail<kShapeSize>().isZero(0)) return camera;
    camera.distortion = Distortion::kRadialTangential;
    camera.coefficients = {};
  }
  const std::array<double*, kShapeSize> shape = ShapeOf(camera);
  for (int i = 0; i < kShapeSize; ++i) {
    if (shape[i] != nullptr) *shape[i] = parameters[4 + i];
  }
  if (!IsPolynomial(camera)) camera.alpha = std::clamp(camera.alpha, 0.0, 1.0);
  return camera;
}

LensJacobian PixelLensJacobian(const Camera& camera,
                               const Eigen::Vector3d& point_in_cam) {
  LensJacobian jacobian = LensJacobian::Zero();
  const std::optional<Eigen::Vector2d> pixel = camera.Project(point_in_cam);
  if (!pixel) return jacobian;
  jacobian(0, 0) = (pixel->x() - camera.cx) / camera.fx;
  jacobian(1, 1) = (pixel->y() - camera.cy) / camera.fy;
  jacobian(0, 2) = jacobian(1, 3) = 1;
  if (IsPolynomial(camera)) {
    jacobian.rightCols<kShapeSize>() = PolynomialJacobian(camera, point_in_cam);
    return jacobian;
  }
  // The other shapes have one or two parameters, and a cheap projection.
  constexpr double kStep = 1e-7;
  for (int i = 0; i < kShapeSize; ++i) {
    Camera moved = camera;
    double* parameter = ShapeOf(moved)[i];
    if (parameter == nullptr) break;
    *parameter += kStep;
    jacobian.col(4 + i) =
        (moved.Project(point_in_cam).value_or(*pixel) - *pixel) / kStep;
  }
  return jacobian;
}

LensMatrix LensCovariance(const Camera& camera,
                          const std::optional<LensVector>& sigma) {
  if (sigma) return sigma->cwiseAbs2().asDiagonal();
  const double pixels_per_rad = 1 / camera.RadiansPerPixel();
  LensMatrix root = LensMatrix::Zero();
  root.col(0).head<2>() << camera.fx, camera.fy;
  root.col(0) *= kLensTuning.focal_share;
  root(1, 1) = kLensTuning.aspect_share * camera.fy;
  root(2, 2) = root(3, 3) = kLensTuning.centre_rad * pixels_per_rad;

  // The rim is the furthest point towards a corner that has a ray.
  const Eigen::Vector2d centre(camera.cx, camera.cy);
  Eigen::Vector2d reach(0.45 * camera.width, 0.45 * camera.height);
  std::optional<Eigen::Vector3d> rim;
  for (int i = 0; i < 20 && !rim; ++i, reach *= 0.8) {
    rim = camera.Unproject(centre + reach);
  }
  if (rim) {
    const LensJacobian jacobian = PixelLensJacobian(camera, *rim);
    for (int i = 4; i < kLensSize; ++i) {
      const double effect = jacobian.col(i).norm();
      // A parameter that hardly moves the rim is far from linear.
      if (effect > 1)
        root(i, i) = kLensTuning.rim_rad * pixels_per_rad / effect;
    }
  }
  return root * root.transpose();
}

}  // namespace pilotage
