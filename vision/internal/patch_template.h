// Finds a remembered patch in an image by inverse-compositional alignment.
//
// The model is I(placement(x)) = gain T(x + step(x)) + offset. Gain and offset
// are projected out of the normal equations, so exposure does not matter. Each
// search returns the normalized correlation, from -1 to 1, before its last
// step.
#pragma once

#include <Eigen/Core>

#include "vision/internal/patch_kernels.h"
#include "vision/internal/pyramid.h"

namespace pilotage {

// A template that moves without changing shape: cheap to make and to use.
class ShiftTemplate {
 public:
  // False, and of no use, if the patch is flat.
  bool Capture(const Pyramid& pyramid, int level, const PatchPlace& placement);

  float Correlation(const Pyramid& pyramid, int level,
                    const Eigen::Vector2f& pixel) const;

  // To about a fifth of a pixel of that level.
  float Align(const Pyramid& pyramid, int level, Eigen::Vector2f* pixel) const;

 private:
  WeightedPatch weighted_;
  float variance_ = 0;
  Eigen::Vector2f offset_part_, gain_part_;
  Eigen::Matrix2f inverse_hessian_;
};

// A template that may also turn, stretch and shear, so that it can be kept for
// many frames and its point does not drift.
class AffineTemplate {
 public:
  // False, and of no use, if the patch is flat.
  bool Capture(const Pyramid& pyramid, int level, const Eigen::Vector2f& pixel);

  // Whether the patch is more than noise, and fixes both directions.
  bool IsDistinct() const { return distinct_; }

  // Starts at `placement`, whose axes also serve as a weak prior.
  float Align(const Pyramid& pyramid, int level, PatchPlace* placement) const;

 private:
  // The shift along u, its change with u and with v; then the same along v.
  using Step = Eigen::Matrix<float, 6, 1>;

  WeightedPatch weighted_;
  float variance_ = 0;
  bool distinct_ = false;
  Step offset_part_, gain_part_;
  Eigen::Matrix<float, 6, 6> inverse_hessian_;
};

// The axes with which to capture a ShiftTemplate that will look upright after
// `warp`. A slight warp is ignored, which makes the capture faster.
Eigen::Matrix2f AxesBeforeWarp(const Eigen::Matrix2f& warp);

}  // namespace pilotage
