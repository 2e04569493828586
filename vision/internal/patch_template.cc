#include "vision/internal/patch_template.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

struct Likeness {
  float correlation = 0;
  float gain = 0;  // 0 when the image is flat there.
};

Likeness Compare(const CorrelationSums& sums, float template_variance) {
  const float variance = sums.square - sums.mean * sums.mean;
  if (variance < kPatchTuning.flat_variance) return {};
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
  const float uu = sums.du_du[0], uv = sums.du_dv[0], vv = sums.dv_dv[0];
  const float spread = std::sqrt(0.25f * (uu - vv) * (uu - vv) + uv * uv);
  const float weak = 0.5f * (uu + vv) - spread, strong = weak + 2 * spread;
  return weak > kPatchTuning.min_gradient_energy &&
         weak > kPatchTuning.min_evenness * strong &&
         uu + vv < kPatchTuning.max_roughness * sums.variance;
}

float ShiftDamping(const TemplateSums& sums) {
  return kPatchTuning.gradient_damping * (sums.du_du[0] + sums.dv_dv[0]) +
         kPatchTuning.variance_damping * sums.variance;
}

}  // namespace

bool ShiftTemplate::Capture(const Pyramid& pyramid, int level,
                            const PatchPlace& placement) {
  Patch patch;
  pyramid.Sample(level, placement, &patch);
  const TemplateSums sums = WeighPatch(patch, /*affine=*/false, &weighted_);
  variance_ = sums.variance;
  if (variance_ < kPatchTuning.flat_variance) return false;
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
  Likeness likeness;
  for (int i = 0; i < kPatchTuning.max_shift_steps; ++i) {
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
        kPatchTuning.last_shift_step /
        (likeness.correlation > kPatchTuning.match_correlation ? 1 : 4);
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
  if (variance_ < kPatchTuning.flat_variance) return false;
  offset_part_ = StackMoments(sums.du, sums.dv);
  gain_part_ = StackMoments(sums.du_value, sums.dv_value) / variance_;
  Eigen::Matrix<float, 6, 6> hessian;
  hessian << MomentMatrix(sums.du_du), MomentMatrix(sums.du_dv),
      MomentMatrix(sums.du_dv), MomentMatrix(sums.dv_dv);
  hessian -= offset_part_ * offset_part_.transpose() +
             variance_ * gain_part_ * gain_part_.transpose();
  const float shift = ShiftDamping(sums),
              shape = kPatchTuning.shape_stiffness * variance_;
  hessian.diagonal() += Step(shift, shape, shape, shift, shape, shape);
  inverse_hessian_ = InvertHessian(hessian);
  return true;
}

float AffineTemplate::Align(const Pyramid& pyramid, int level,
                            PatchPlace* placement) const {
  // The sum of the steps so far, which the prior pulls back.
  Step bent = Step::Zero();
  Step previous = Step::Zero();
  for (int i = 0; i < kPatchTuning.max_affine_steps; ++i) {
    Patch patch;
    pyramid.Sample(level, *placement, &patch);
    const CorrelationSums sums = CorrelatePatch(weighted_, patch, true);
    const Likeness likeness = Compare(sums, variance_);
    if (likeness.gain == 0) return 0;
    const Step gradient =
        (StackMoments(sums.du, sums.dv) - sums.mean * offset_part_ -
         sums.covariance * gain_part_) /
        likeness.gain;
    Step step = inverse_hessian_ *
                (gradient - kPatchTuning.shape_stiffness * variance_ * bent);
    if (step[0] * previous[0] + step[3] * previous[3] < 0) {
      step *= kPatchTuning.reversal_share;
    }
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
    if (shift.squaredNorm() <
        kPatchTuning.last_affine_step * kPatchTuning.last_affine_step)
      return likeness.correlation;
  }
  return 0;
}

Eigen::Matrix2f AxesBeforeWarp(const Eigen::Matrix2f& warp) {
  Eigen::Matrix2f identity = Eigen::Matrix2f::Identity();
  if ((warp - identity).cwiseAbs().maxCoeff() < kPatchTuning.slight_warp)
    return identity;
  return warp.inverse();
}

}  // namespace pilotage
