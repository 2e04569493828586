#include "vision/internal/pyramid.h"

#include <algorithm>
#include <cstddef>

#include "vision/internal/image_kernels.h"
#include "vision/internal/tuning.h"

namespace pilotage {

void Pyramid::Build(const Image& image, int max_levels) {
  skipped_ = 0;
  while ((image.pixels.size() >> (2 * skipped_)) >
         kDetectorTuning.max_level_pixels)
    ++skipped_;
  const auto halving = [&](int times) -> Plane& {
    return times < skipped_ ? oversized_[times % 2] : planes_[times - skipped_];
  };
  halving(0).Resize(image.width, image.height);
  std::copy(image.pixels.begin(), image.pixels.end(), halving(0).Row(0));
  for (int times = 0; times < skipped_; ++times) {
    HalvePlane(halving(times), &halving(times + 1), &scratch_);
  }
  for (levels_ = 1; levels_ < max_levels; ++levels_) {
    const Plane& last = planes_[levels_ - 1];
    if (std::min(last.width(), last.height()) < 2 * Patch::kSide) break;
    HalvePlane(last, &planes_[levels_], &scratch_);
  }
}

int Pyramid::LevelForSpacing(float spacing_px) const {
  int level = 0;
  while (level + 1 < levels_ &&
         spacing_px >
             kDetectorTuning.widest_sample_spacing * PixelSize(level)) {
    ++level;
  }
  return level;
}

bool IsWholeImage(const Image& image) {
  return image.width > 0 && image.height > 0 &&
         image.pixels.size() == static_cast<size_t>(image.width) * image.height;
}

}  // namespace pilotage
