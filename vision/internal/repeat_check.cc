#include "vision/internal/repeat_check.h"

#include <algorithm>
#include <functional>
#include <string_view>
#include <utility>

#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

size_t HashOfRows(const Image& image) {
  const int step = std::max(1, image.height / kRepeatTuning.hashed_rows);
  const std::string_view bytes(
      reinterpret_cast<const char*>(image.pixels.data()), image.pixels.size());
  size_t hash = 0;
  for (size_t row = step / 2; row < static_cast<size_t>(image.height);
       row += step) {
    hash = 31 * hash + std::hash<std::string_view>()(
                           bytes.substr(row * image.width, image.width));
  }
  return hash;
}

}  // namespace

bool RepeatCheck::IsRepeat(const Image& image, const Eigen::Vector3d& turn,
                           bool flowing) {
  const size_t hash = HashOfRows(image);
  if (hash != hash_) {
    *this = {};
    hash_ = hash;
    return false;
  }
  if (!first_turn_) first_turn_ = turn;
  excess_turn_ += turn - *first_turn_;
  repeating_ |= flowing || excess_turn_.norm() > kRepeatTuning.max_turn_rad;
  return repeating_;
}

}  // namespace pilotage
