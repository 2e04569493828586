#include "vision/internal/patch_template.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

namespace pilotage {
namespace {

// In grey levels squared: below it a patch is flat to within rounding.
constexpr float kFlatVariance = 0.25f;

// The cost of changing the axes by 1, in units of the patch's variance. It is
// about what a well textured patch puts against the same change.
constexpr float kShapeStiffness = 0.25f;

struct Likeness {
  float correlation = 0;
  float gain = 0;  // 0 when the image is flat there.
};

Likeness Compare(const CorrelationSums& sums, float template_variance) {
  const float variance = sums.square - sums.mean * sums.mean;
  if (variance < kFlatVariance) return {};
  const float gain = std::sqrt(variance / template_variance);
  return {sums.covariance / (gain * template_variance), gain};
}

// The sums of (1, u, v)^T (1, u, v) times something.
Eigen::Matrix3f MomentMatrix(const PatchMoments& m) {
  Eigen::Matrix3f matrix;
  matrix << m[0], m[1], m[2], m[1], m[3], m[4], m[2], m[4], m[5];
  return matrix;
}

template <class Moments>
Eigen::Matrix<float, 6, 1> StackMoments(const Moments& u, const Moments& v) {
  return {u[0], u[1], u[2], v[0], v[1], v[2]};
}

// By blocks; for a symmetric positive definite matrix.
Eigen::Matrix<float, 6, 6> InvertHessian(const Eigen::Matrix<float, 6, 6>& h) {
  const Eigen::Matrix3f upper = h.topLeftCorner<3, 3>().inverse();
  const Eigen::Matrix3f coupling = upper * h.topRightCorner<3, 3>();
  const Eigen::Matrix3f lower =
      (h.bottomRightCorner<3, 3>() - h.bottomLeftCorner<3, 3>() * coupling)
          .inverse();
  const Eigen::Matrix3f cross = -coupling * lower;
  Eigen::Matrix<float, 6, 6> inverse;
  inverse << upper - cross * coupling.transpose(), cross, cross.transpose(),
      lower;
  return inverse;
}

bool FixesBothDirections(const TemplateSums& sums) {
  // White noise has as much gradient energy as variance; texture has far less.
  constexpr float kMaxRoughness = 0.75f;
  constexpr float kMinEnergy = 0.3f;  // (Grey levels a pixel) squared.
  constexpr float kMinEvenness = 0.04f;
  const float uu = sums.du_du[0], uv = sums.du_dv[0], vv = sums.dv_dv[0];
  const float spread = std::sqrt(0.25f * (uu - vv) * (uu - vv) + uv * uv);
  const float weak = 0.5f * (uu + vv) - spread, strong = weak + 2 * spread;
  return weak > kMinEnergy && weak > kMinEvenness * strong &&
         uu + vv < kMaxRoughness * sums.variance;
}

// Keeps a straight edge from sliding far along itself.
float ShiftDamping(const TemplateSums& sums) {
  return 2e-3f * (sums.du_du[0] + sums.dv_dv[0]) + 1e-4f * sums.variance;
}

}  // namespace

bool ShiftTemplate::Capture(const Pyramid& pyramid, int level,
                            const PatchPlace& placement) {
  Patch patch;
  pyramid.Sample(level, placement, &patch);
  const TemplateSums sums = WeighPatch(patch, /*affine=*/false, &weighted_);
  variance_ = sums.variance;
  if (variance_ < kFlatVariance) return false;
  offset_part_ = {sums.du[0], sums.dv[0]};
  gain_part_ = Eigen::Vector2f(sums.du_value[0], sums.dv_value[0]) / variance_;
  Eigen::Matrix2f hessian;
  hessian << sums.du_du[0], sums.du_dv[0], sums.du_dv[0], sums.dv_dv[0];
  hessian -= offset_part_ * offset_part_.transpose() +
             variance_ * gain_part_ * gain_part_.transpose();
  hessian.diagonal().array() += ShiftDamping(sums);
  inverse_hessian_ = hessian.inverse();
  return true;
}

float ShiftTemplate::Correlation(const Pyramid& pyramid, int level,
                                 const Eigen::Vector2f& pixel) const {
  Patch patch;
  pyramid.Sample(level, {pixel}, &patch);
  return Compare(CorrelatePatch(weighted_, patch, /*affine=*/false), variance_)
      .correlation;
}

float ShiftTemplate::Align(const Pyramid& pyramid, int level,
                           Eigen::Vector2f* pixel) const {
  constexpr int kMaxSteps = 8;
  constexpr float kLastStep = 0.4f;  // What remains after it is much smaller.
  Likeness likeness;
  for (int i = 0; i < kMaxSteps; ++i) {
    Patch patch;
    pyramid.Sample(level, {*pixel}, &patch);
    const CorrelationSums sums = CorrelatePatch(weighted_, patch, false);
    likeness = Compare(sums, variance_);
    if (likeness.gain == 0) break;
    const Eigen::Vector2f step =
        inverse_hessian_ *
        (Eigen::Vector2f(sums.du[0], sums.dv[0]) - sums.mean * offset_part_ -
         sums.covariance * gain_part_) /
        likeness.gain;
    if (!(step.squaredNorm() < Patch::kArea)) return 0;
    *pixel -= pyramid.PixelSize(level) * step;
    // A small step far from a match is a flat slope, not the top.
    const float enough =
        likeness.correlation > 0.8f ? kLastStep : kLastStep / 4;
    if (step.squaredNorm() < enough * enough) break;
  }
  return likeness.correlation;
}

bool AffineTemplate::Capture(const Pyramid& pyramid, int level,
                             const Eigen::Vector2f& pixel) {
  Patch patch;
  pyramid.Sample(level, {pixel}, &patch);
  const TemplateSums sums = WeighPatch(patch, /*affine=*/true, &weighted_);
  variance_ = sums.variance;
  distinct_ = FixesBothDirections(sums);
  if (variance_ < kFlatVariance) return false;
  offset_part_ = StackMoments(sums.du, sums.dv);
  gain_part_ = StackMoments(sums.du_value, sums.dv_value) / variance_;
  Eigen::Matrix<float, 6, 6> hessian;
  hessian << MomentMatrix(sums.du_du), MomentMatrix(sums.du_dv),
      MomentMatrix(sums.du_dv), MomentMatrix(sums.dv_dv);
  hessian -= offset_part_ * offset_part_.transpose() +
             variance_ * gain_part_ * gain_part_.transpose();
  const float shift = ShiftDamping(sums), shape = kShapeStiffness * variance_;
  hessian.diagonal() += Step(shift, shape, shape, shift, shape, shape);
  inverse_hessian_ = InvertHessian(hessian);
  return true;
}

float AffineTemplate::Align(const Pyramid& pyramid, int level,
                            PatchPlace* placement) const {
  constexpr int kMaxSteps = 10;
  constexpr float kLastStep = 0.06f;  // Samples.
  // The sum of the steps so far, which the prior pulls back.
  Step bent = Step::Zero();
  Step previous = Step::Zero();
  for (int i = 0; i < kMaxSteps; ++i) {
    Patch patch;
    pyramid.Sample(level, *placement, &patch);
    const CorrelationSums sums = CorrelatePatch(weighted_, patch, true);
    const Likeness likeness = Compare(sums, variance_);
    if (likeness.gain == 0) return 0;
    const Step gradient =
        (StackMoments(sums.du, sums.dv) - sums.mean * offset_part_ -
         sums.covariance * gain_part_) /
        likeness.gain;
    Step step =
        inverse_hessian_ * (gradient - kShapeStiffness * variance_ * bent);
    // Central differences understate a sharp edge, so steps can overshoot.
    if (step[0] * previous[0] + step[3] * previous[3] < 0) step *= 0.7f;
    previous = step;
    const Eigen::Vector2f shift(step[0], step[3]);
    Eigen::Matrix2f shape;
    shape << 1 + step[1], step[2], step[4], 1 + step[5];
    if (!(shift.squaredNorm() < Patch::kSide && shape.determinant() > 0.5f)) {
      return 0;
    }
    placement->axes = placement->axes * shape.inverse();
    placement->pixel -= pyramid.PixelSize(level) * (placement->axes * shift);
    bent += step;
    bent[0] = bent[3] = 0;
    if (shift.squaredNorm() < kLastStep * kLastStep)
      return likeness.correlation;
  }
  return 0;
}

Eigen::Matrix2f AxesBeforeWarp(const Eigen::Matrix2f& warp) {
  constexpr float kSlight = 0.06f;  // Under half a sample at the rim.
  Eigen::Matrix2f identity = Eigen::Matrix2f::Identity();
  if ((warp - identity).cwiseAbs().maxCoeff() < kSlight) return identity;
  return warp.inverse();
}

}  // namespace pilotage
