#include "evaluation/rendering/texture.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace pilotage {
namespace {

std::vector<uint8_t> HalveTexels(const std::vector<uint8_t>& fine,
                                 size_t width) {
  std::vector<uint8_t> coarse(fine.size() / 4);
  for (size_t y = 0; y < fine.size() / width / 2; ++y) {
    const uint8_t* top = &fine[2 * y * width];
    const uint8_t* bottom = top + width;
    uint8_t* row = &coarse[y * width / 2];
    for (size_t x = 0; x < width / 2; ++x) {
      row[x] = (top[2 * x] + top[2 * x + 1] + bottom[2 * x] +
                bottom[2 * x + 1] + 2) /
               4;
    }
  }
  return coarse;
}

}  // namespace

// "Dead leaves": polygons of every size, the small over the large. Each octave
// covers the same share of the area, so there are corners at any distance.
Texture::Texture(int min_height, Random& random)
    : height_((min_height / kBorder + 1) * kBorder) {
  constexpr double kLeafAreaPerSquaredRadius = 1.6;
  constexpr double kCoverPerOctave = 0.3;
  levels_[0].assign(static_cast<size_t>(kWidth) * height_, 128);
  for (int radius = 128; radius >= 4; radius /= 2) {
    const double count = kCoverPerOctave * kWidth * height_ /
                         (kLeafAreaPerSquaredRadius * radius * radius);
    for (int i = 0; i < count; ++i) {
      PaintLeaf(radius * random.Uniform(0.7, 1.4), random);
    }
  }
  for (int level = 1; level < kLevels; ++level) {
    levels_[level] = HalveTexels(levels_[level - 1], kWidth >> (level - 1));
  }
}

// A convex quadrilateral that lets a quarter of what is below show through.
void Texture::PaintLeaf(double radius, Random& random) {
  const double centre_x = random.Uniform(0, kWidth);
  const double centre_y = random.Uniform(0, height_);
  const int tone = static_cast<int>(random.Index(256));
  const double turn = random.Uniform();
  std::array<Eigen::Vector2d, 4> corners;
  for (int i = 0; i < 4; ++i) {
    const double angle = std::numbers::pi / 2 * (turn + i + random.Uniform());
    corners[i] = {centre_x + radius * std::cos(angle),
                  centre_y + radius * std::sin(angle)};
  }
  const int end_y = std::min(height_, static_cast<int>(centre_y + radius) + 1);
  for (int y = std::max(0, static_cast<int>(centre_y - radius)); y < end_y;
       ++y) {
    double left = kWidth;
    double right = 0;
    for (int i = 0; i < 4; ++i) {
      const Eigen::Vector2d& a = corners[i];
      const Eigen::Vector2d& b = corners[(i + 1) % 4];
      if ((a.y() <= y) == (b.y() <= y)) continue;
      const double x = a.x() + (b.x() - a.x()) * (y - a.y()) / (b.y() - a.y());
      left = std::min(left, x);
      right = std::max(right, x);
    }
    uint8_t* row = &levels_[0][static_cast<size_t>(y) * kWidth];
    const int end_x = std::min(kWidth, static_cast<int>(right));
    for (int x = std::max(0, static_cast<int>(left)); x < end_x; ++x) {
      row[x] = (row[x] + 3 * tone) / 4;
    }
  }
}

}  // namespace pilotage
