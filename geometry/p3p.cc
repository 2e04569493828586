// The three-point pose, by reduction to a quartic in a ratio of distances.
#include <algorithm>
#include <cmath>

#include "geometry/pnp.h"

namespace pilotage {
namespace {

// Coefficients from the constant term up.
using Quartic = Eigen::Matrix<double, 5, 1>;

Quartic Quadratic(double constant, double linear, double square) {
  Quartic polynomial;
  polynomial << constant, linear, square, 0, 0;
  return polynomial;
}

Quartic Times(const Quartic& a, const Quartic& b) {
  Quartic product = Quartic::Zero();
  for (int i = 0; i < 5; ++i) {
    for (int j = 0; i + j < 5; ++j) product[i + j] += a[i] * b[j];
  }
  return product;
}

double ValueAt(const Quartic& p, double x) {
  return p[0] + x * (p[1] + x * (p[2] + x * (p[3] + x * p[4])));
}

// Newton's method, falling back on bisection when it leaves the bracket.
double RootBetween(const Quartic& p, const Quartic& slope, double low,
                   double high) {
  const bool rising = ValueAt(p, low) < 0;
  double x = std::sqrt(low * high);
  for (int i = 0; i < 60; ++i) {
    const double value = ValueAt(p, x);
    ((value < 0) == rising ? low : high) = x;
    const double next = x - value / ValueAt(slope, x);
    if (std::abs(next - x) < 1e-13 * x) return next;
    x = next > low && next < high ? next : std::sqrt(low * high);
  }
  return x;
}

// Between two roots of its derivative a polynomial has at most one root.
// Distances in one view differ by less than a factor of 10,000.
int PlausibleRoots(const Quartic& p, int degree, std::array<double, 4>& roots) {
  Quartic slope;
  slope << p[1], 2 * p[2], 3 * p[3], 4 * p[4], 0;
  std::array<double, 4> turns{};
  const int turn_count =
      degree > 1 ? PlausibleRoots(slope, degree - 1, turns) : 0;
  int count = 0;
  double low = 1e-4;
  for (int i = 0; i <= turn_count; ++i) {
    const double high = i < turn_count ? turns[i] : 1e4;
    if ((ValueAt(p, low) < 0) != (ValueAt(p, high) < 0)) {
      roots[count++] = RootBetween(p, slope, low, high);
    }
    low = high;
  }
  return count;
}

// An orthonormal frame fixed to a triangle.
Eigen::Matrix3d TriangleAxes(const Eigen::Vector3d& a, const Eigen::Vector3d& b,
                             const Eigen::Vector3d& c) {
  Eigen::Matrix3d axes;
  axes.col(0) = (b - a).normalized();
  axes.col(2) = (b - a).cross(c - a).normalized();
  axes.col(1) = axes.col(2).cross(axes.col(0));
  return axes;
}

}  // namespace

// With distances (s, u s, v s) along the bearings, dij the squared sides and
// cij the cosines between bearings, the law of cosines gives
//   s^2 q = d02, where q = 1 + v^2 - 2 v c02,
//   1 + u^2 - 2 u c01 = q d01 / d02,
//   u^2 + v^2 - 2 u v c12 = q d12 / d02.
// The difference of the last two is linear in u, which leaves a quartic in v.
std::vector<Pose> SolveP3p(const std::array<PointBearing, 3>& pairs) {
  const auto& [p0, b0, unused0] = pairs[0];
  const auto& [p1, b1, unused1] = pairs[1];
  const auto& [p2, b2, unused2] = pairs[2];
  const double d01 = (p0 - p1).squaredNorm();
  const double d02 = (p0 - p2).squaredNorm();
  const double d12 = (p1 - p2).squaredNorm();
  if (!((p1 - p0).cross(p2 - p0).squaredNorm() > 1e-10 * d01 * d02)) return {};

  const Quartic q = Quadratic(1, -2 * b0.dot(b2), 1);
  const Quartic top = Quadratic(-1, 0, 1) - (d12 - d01) / d02 * q;
  const Quartic bottom = Quadratic(-2 * b0.dot(b1), 2 * b1.dot(b2), 0);
  const Quartic quartic =
      Times(Times(bottom, bottom), Quadratic(1, 0, 0) - d01 / d02 * q) +
      Times(top, top - 2 * b0.dot(b1) * bottom);

  std::array<double, 4> roots{};
  const int count = PlausibleRoots(quartic, 4, roots);
  const Eigen::Matrix3d world_axes = TriangleAxes(p0, p1, p2);
  std::vector<Pose> poses;
  for (int i = 0; i < count; ++i) {
    const double v = roots[i];
    const double u = ValueAt(top, v) / ValueAt(bottom, v);
    const double s = std::sqrt(d02 / ValueAt(q, v));
    if (!(u > 0) || !std::isfinite(u * s)) continue;
    const Eigen::Matrix3d rotation =
        world_axes * TriangleAxes(s * b0, u * s * b1, v * s * b2).transpose();
    poses.push_back(
        {Eigen::Quaterniond(rotation).normalized(), p0 - rotation * (s * b0)});
  }
  return poses;
}

}  // namespace pilotage
