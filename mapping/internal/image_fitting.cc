#include "mapping/internal/image_fitting.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace pilotage {
namespace {

// Averages squares of `factor` pixels a side, and drops the edges left over.
Image ShrinkImage(const Image& image, int factor) {
  Image small{image.width / factor, image.height / factor};
  for (size_t y = 0; y < static_cast<size_t>(small.height); ++y) {
    std::vector<int> sums(small.width);
    for (size_t row = y * factor; row < (y + 1) * factor; ++row) {
      for (int x = 0; x < small.width * factor; ++x) {
        sums[x / factor] += image.pixels[row * image.width + x];
      }
    }
    const int area = factor * factor;
    for (const int sum : sums) {
      small.pixels.push_back(static_cast<uint8_t>((sum + area / 2) / area));
    }
  }
  return small;
}

}  // namespace

bool FitImageToCamera(Image& image, Camera& camera) {
  const double across = static_cast<double>(image.width) / camera.width;
  const double down = static_cast<double>(image.height) / camera.height;
  // A resized image's height is rounded to a pixel.
  if (std::abs(across * camera.height - image.height) > 2) return false;
  const int factor =
      (std::max(image.width, image.height) - 1) / kMaxKeyframeSidePx + 1;
  if (factor > 1) image = ShrinkImage(image, factor);
  camera.width = image.width;
  camera.height = image.height;
  camera.fx *= across / factor;
  camera.fy *= down / factor;
  camera.cx = (camera.cx + 0.5) * across / factor - 0.5;
  camera.cy = (camera.cy + 0.5) * down / factor - 0.5;
  return true;
}

}  // namespace pilotage
