// 16-bit pixels to 8.
#include <algorithm>
#include <bit>
#include <cmath>
#include <vector>

#include "formats/image_codec.h"

namespace pilotage {
namespace {

struct ToneTuning {
  double outlier_share = 0.005;  // At each end: dead pixels, a lamp, the sun.
  double narrow_share = 0.25;    // Of the range: a band below it is stretched.
  double margin = 0.125;         // Of the band, at each end, for it to move in.
  double pace = 1.0 / 32;  // A frame: the tracker assumes steady brightness.
};
constexpr ToneTuning kToneTuning;

// The counts between which nearly all pixels lie.
std::pair<double, double> BandOf(std::span<const uint16_t> deep) {
  std::vector<uint32_t> histogram(1 << 16);
  for (const uint16_t value : deep) ++histogram[value];
  const auto outliers = static_cast<size_t>(kToneTuning.outlier_share *
                                            static_cast<double>(deep.size()));
  int low = 0, high = 0xffff;
  for (size_t below = histogram[low]; below <= outliers;) {
    below += histogram[++low];
  }
  for (size_t above = histogram[high]; above <= outliers;) {
    above += histogram[--high];
  }
  return {low, high};
}

}  // namespace

void ToneMap::Apply(std::span<const uint16_t> deep,
                    std::span<uint8_t> shallow) {
  uint16_t used = 0;
  bool doubled = true;
  for (const uint16_t value : deep) {
    used |= value;
    doubled &= (value >> 8) == (value & 0xff);
  }
  // An empty low byte, or one that repeats the high byte, shows 8 bits that
  // were widened, however dark the image is.
  if (doubled || (used & 0xff) == 0) {
    for (size_t i = 0; i < deep.size(); ++i) shallow[i] = deep[i] >> 8;
    return;
  }
  // Cameras use 10, 12, 14 or 16 bits, and the brightest pixel tells which.
  double black = 0;
  double range = 1 << std::max<int>(8, (std::bit_width(used) + 1) / 2 * 2);
  const auto [low, high] = BandOf(deep);
  if (high - low < kToneTuning.narrow_share * range && range > 256) {
    range = std::max(256.0, (1 + 2 * kToneTuning.margin) * (high - low));
    black = std::max(0.0, (low + high - range) / 2);
  }
  // Once half of the band is out of sight, there is nothing to keep steady.
  const double middle = (low + high) / 2;
  const bool lost = middle < black_ || middle >= black_ + range_;
  const double pace = lost ? 1 : kToneTuning.pace;
  black_ += pace * (black - black_);
  range_ += pace * (range - range_);
  const double gain = 256 / range_;
  for (size_t i = 0; i < deep.size(); ++i) {
    shallow[i] =
        static_cast<uint8_t>(std::clamp((deep[i] - black_) * gain, 0.0, 255.0));
  }
}

}  // namespace pilotage
