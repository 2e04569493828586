// An image at successive halvings.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <vector>

#include "sensors/frame.h"
#include "vision/internal/patch_kernels.h"
#include "vision/internal/plane.h"

namespace pilotage {

// Where a patch lies: the sample at `offset` from its centre is at
// pixel + axes * offset * (the size of a pixel of its level), at full
// resolution.
struct PatchPlace {
  Eigen::Vector2f pixel = Eigen::Vector2f::Zero();
  Eigen::Matrix2f axes = Eigen::Matrix2f::Identity();
};

// Level 0 is the image itself, or for one of over a megapixel the first halving
// that is not: finer detail costs more than it tells.
class Pyramid {
 public:
  static constexpr int kMaxLevels = 5;

  // Keeps its memory. The image must hold width * height pixels, and some.
  void Build(const Image& image, int max_levels = kMaxLevels);

  int levels() const { return levels_; }
  const Plane& plane(int level) const { return planes_[level]; }

  // The size of a level's pixel in those of the image.
  float PixelSize(int level) const { return 1 << (level + skipped_); }

  // The level on which samples this far apart are about one pixel apart.
  int LevelForSpacing(float spacing_px) const;

  template <class AnyPatch>
  void Sample(int level, const PatchPlace& placement, AnyPatch* patch) const {
    const Eigen::Vector2f centre = placement.pixel / PixelSize(level);
    const Eigen::Matrix2f& axes = placement.axes;
    SamplePatch(planes_[level],
                {centre.x(), centre.y(), axes(0, 0), axes(0, 1), axes(1, 0),
                 axes(1, 1)},
                patch);
  }

 private:
  std::array<Plane, kMaxLevels> planes_;
  std::array<Plane, 2> oversized_;
  std::vector<uint16_t> scratch_;
  int levels_ = 0;
  int skipped_ = 0;
};

// Whether the image has pixels, and as many as its size says.
bool IsWholeImage(const Image& image);

inline bool HasSize(const Image& image, int width, int height) {
  return IsWholeImage(image) && image.width == width && image.height == height;
}

}  // namespace pilotage
