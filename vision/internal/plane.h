// One level of an image pyramid, as the vector kernels read it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace pilotage {

// Rows have no padding, but the last is followed by spare bytes, so that a
// kernel may run a whole vector past the end of a row or look one row down.
class Plane {
 public:
  // Keeps its memory, and leaves the pixels unspecified.
  void Resize(int width, int height) {
    constexpr size_t kLongestVectorBytes = 256;
    width_ = width;
    height_ = height;
    bytes_.resize(static_cast<size_t>(width) * (height + 1) +
                  kLongestVectorBytes);
  }

  int width() const { return width_; }
  int height() const { return height_; }
  uint8_t* Row(int y) { return bytes_.data() + ptrdiff_t{y} * width_; }
  const uint8_t* Row(int y) const {
    return bytes_.data() + ptrdiff_t{y} * width_;
  }

 private:
  int width_ = 0;
  int height_ = 0;
  std::vector<uint8_t> bytes_;
};

}  // namespace pilotage
