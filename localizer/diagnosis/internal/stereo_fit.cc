#include "localizer/diagnosis/internal/stereo_fit.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <vector>

#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/robust.h"
#include "localizer/diagnosis/internal/tuning.h"

namespace pilotage {
namespace {

using StereoMatrix =
    Eigen::Matrix<double, StereoUnknowns::kSize, StereoUnknowns::kSize>;

Eigen::Matrix3d NormalizationJacobian(const Eigen::Vector3d& vector) {
  const Eigen::Vector3d unit = vector.normalized();
  return (Eigen::Matrix3d::Identity() - unit * unit.transpose()) /
         vector.norm();
}

}  // namespace

void StereoUnknowns::Apply(const Step& step) {
  later_from_first.rotation =
      ExpRotation(step.head<3>()) * later_from_first.rotation;
  later_from_first.translation += step.segment<3>(3);
  second_from_first.rotation =
      ExpRotation(step.segment<3>(kRotation)) * second_from_first.rotation;
  lag += step[kLag];
}

// Scaled by its inverse range r, the point is at a = `first`, later at
// b = R a + r t, and for the second camera at S (a + lag (b - a)) + r s.
TripleResidual StereoResidual(const PointTriple& point, double inverse_range,
                              const StereoUnknowns& unknowns) {
  const auto& [motion, stereo, lag] = unknowns;
  const Eigen::Matrix3d stereo_rotation = stereo.rotation.toRotationMatrix();
  const Eigen::Vector3d turned = motion.rotation * point.first;
  const Eigen::Vector3d later = turned + inverse_range * motion.translation;
  const Eigen::Vector3d flow = stereo_rotation * (later - point.first);
  const Eigen::Vector3d lagged = stereo_rotation * point.first + lag * flow;
  const Eigen::Vector3d second = lagged + inverse_range * stereo.translation;
  const Eigen::Matrix3d d_second = NormalizationJacobian(second);
  Eigen::Matrix<double, 6, 3> d_error_d_later;
  d_error_d_later << NormalizationJacobian(later),
      lag * d_second * stereo_rotation;

  TripleResidual residual;
  residual.error << later.normalized() - point.later,
      second.normalized() - point.second;
  auto& jacobian = residual.d_error_d_unknowns;
  jacobian.setZero();
  jacobian.leftCols<3>() = -d_error_d_later * Skew(turned);
  jacobian.middleCols<3>(3) = inverse_range * d_error_d_later;
  jacobian.block<3, 3>(3, StereoUnknowns::kRotation) = -d_second * Skew(lagged);
  jacobian.block<3, 1>(3, StereoUnknowns::kLag) = d_second * flow;
  residual.d_error_d_inverse_range = d_error_d_later * motion.translation;
  residual.d_error_d_inverse_range.tail<3>() += d_second * stereo.translation;
  return residual;
}

// Gauss-Newton with Cauchy weights, and each point's range eliminated.
std::optional<StereoError> FitStereoError(std::span<const PointTriple> points,
                                          const Pose& second_from_first,
                                          double duration_s, double pixel_rad) {
  const StereoCheckTuning& tuning = kStereoCheckTuning;
  const double baseline_m = second_from_first.translation.norm();
  if (points.size() < tuning.fewest_fit_points || !(baseline_m > 0)) return {};
  StereoUnknowns unknowns = {.second_from_first = second_from_first};
  StereoUnknowns::Step prior = StereoUnknowns::Step::Ones();
  prior.segment<3>(3).setConstant(tuning.travel_sigma_m);
  prior.segment<3>(StereoUnknowns::kRotation)
      .setConstant(tuning.rotation_sigma_rad);
  prior[StereoUnknowns::kLag] = tuning.lag_sigma_s / duration_s;
  prior = prior.cwiseAbs2().cwiseInverse();

  struct Range {
    double inverse = 0;
    double step = 0;
    StereoUnknowns::Step d_step_d_unknowns = StereoUnknowns::Step::Zero();
  };
  std::vector<Range> ranges;
  for (const PointTriple& point : points) {
    const Eigen::Vector3d lever =
        point.second.cross(second_from_first.translation);
    const Eigen::Vector3d far = second_from_first.rotation * point.first;
    ranges.push_back(
        {-point.second.cross(far).dot(lever) / (lever.squaredNorm() + 1e-12)});
  }
  StereoUnknowns::Step total = StereoUnknowns::Step::Zero(), sigmas;
  std::vector<TripleResidual> residuals(points.size());
  std::vector<double> sizes(points.size());
  double sigma = 0;
  for (int iteration = 0; iteration < tuning.iterations; ++iteration) {
    for (size_t i = 0; i < points.size(); ++i) {
      residuals[i] = StereoResidual(points[i], ranges[i].inverse, unknowns);
      sizes[i] = residuals[i].error.norm();
    }
    sigma = std::hypot(MedianOf(sizes),
                       kCalibrationTuning.least_sigma_px * pixel_rad);
    StereoMatrix information = prior.asDiagonal();
    StereoUnknowns::Step gradient = prior.cwiseProduct(total);
    for (size_t i = 0; i < points.size(); ++i) {
      const auto& [error, d_unknowns, d_range] = residuals[i];
      const double weight = CauchyWeight(sizes[i], sigma);
      const double own = d_range.squaredNorm() + 1e-12;
      const StereoUnknowns::Step coupling = d_unknowns.transpose() * d_range;
      ranges[i].step = -d_range.dot(error) / own;
      ranges[i].d_step_d_unknowns = -coupling / own;
      information += weight * (d_unknowns.transpose().lazyProduct(d_unknowns) -
                               coupling / own * coupling.transpose());
      gradient +=
          weight * (d_unknowns.transpose() * error + coupling * ranges[i].step);
    }
    const StereoMatrix covariance = information.inverse();
    const StereoUnknowns::Step step = -covariance * gradient;
    if (!step.allFinite()) return {};
    unknowns.Apply(step);
    total += step;
    for (Range& range : ranges) {
      range.inverse += range.step + range.d_step_d_unknowns.dot(step);
    }
    sigmas = covariance.diagonal().cwiseSqrt();
    if (iteration > 0 &&
        (tuning.settled_factor * step.array().abs() < sigmas.array()).all())
      break;
    sigmas = sigmas.cwiseMax(step.cwiseAbs());
  }
  if (!(sigma < tuning.max_error_px * pixel_rad)) return {};
  // At rest the flow is only noise, and a lag would be fitted to that.
  if (kSureSigmas * sigmas[StereoUnknowns::kLag] * duration_s >
      tuning.lag_sigma_s / 2) {
    total[StereoUnknowns::kLag] = 0;
  }
  const Eigen::Vector4d units(1, 1, 1, duration_s);
  return StereoError{total.tail<4>().cwiseProduct(units),
                     sigmas.tail<4>().cwiseProduct(units)};
}

}  // namespace pilotage
