// One large picture in which no patch repeats, at every level of detail.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "evaluation/simulation/random.h"

namespace pilotage {

class Texture {
 public:
  // Not a power of two, or all rows would compete for the same cache sets.
  static constexpr int kWidth = 33 * 128;
  static constexpr int kLevels = 8;
  // Samples must stay this many texels inside the picture.
  static constexpr int kBorder = 1 << (kLevels - 1);

  Texture() = default;
  Texture(int min_height, Random& random);

  // The grey value between two levels. All arguments and the result are in
  // 256ths, and `level` is below kLevels - 1.
  int Sample(int x, int y, int level) const {
    const int fine = SampleLevel(x, y, level >> 8);
    const int blend = level & 255;
    if (blend == 0) return fine;
    return fine + ((SampleLevel(x, y, (level >> 8) + 1) - fine) * blend >> 8);
  }

 private:
  int SampleLevel(int x, int y, int level) const {
    x = (x >> level) - 128;
    y = (y >> level) - 128;
    const int stride = kWidth >> level;
    const uint8_t* texel = &levels_[level][(y >> 8) * stride + (x >> 8)];
    const int top = (texel[0] << 8) + (texel[1] - texel[0]) * (x & 255);
    const int bottom =
        (texel[stride] << 8) + (texel[stride + 1] - texel[stride]) * (x & 255);
    return top + ((bottom - top) * (y & 255) >> 8);
  }

  void PaintLeaf(double radius, Random& random);

  int height_ = 0;
  std::array<std::vector<uint8_t>, kLevels> levels_;
};

}  // namespace pilotage
