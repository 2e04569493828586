// Finds a patch of a stereo pair's first image in its second.
#pragma once

#include <Eigen/Core>
#include <optional>

#include "sensors/rig.h"
#include "vision/internal/lens_warp.h"
#include "vision/internal/patch_template.h"
#include "vision/internal/pyramid.h"

namespace pilotage {

// A point of the first image, and the template that shows it.
struct StereoPoint {
  const AffineTemplate& patch;
  int level;
  float pixel_size;  // Of that level of the first image.
  const PatchPlace& placement;
  const PixelRay& ray;
};

struct StereoMatch {
  Eigen::Vector2f pixel;  // In the second image.
  double inverse_range = 0;
  float correlation = 0;
};

class StereoSearch {
 public:
  // The rig must have two cameras.
  explicit StereoSearch(const Rig& rig);

  // Along the whole epipolar curve. Empty when absent or ambiguous.
  std::optional<StereoMatch> Search(const StereoPoint& point,
                                    const Pyramid& first,
                                    const Pyramid& second) const;

  // Within a pixel or two of a known range.
  std::optional<StereoMatch> Refine(const StereoPoint& point,
                                    const Pyramid& second,
                                    double inverse_range) const;

 private:
  Camera camera_;
  double radians_per_pixel_;
  Eigen::Matrix3d second_from_first_;
  Eigen::Vector3d first_in_second_;
};

}  // namespace pilotage
