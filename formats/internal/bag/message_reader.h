// The fields of a ROS message, in ROS 1's serialization or CDR.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>

#include "formats/internal/bag/bag_file.h"
#include "formats/internal/byte_reader.h"

namespace pilotage {

// CDR starts with four bytes that give its version and byte order, and aligns
// each number to its size, counted from after them. ROS 1 aligns nothing.
class MessageReader {
 public:
  MessageReader(const BagTopic& topic, std::string_view bytes)
      : cdr_(topic.encoding == "cdr"), bytes_(bytes) {
    if (!cdr_) return;
    const std::string_view head = bytes_.Take(4);
    const int version = head.empty() || head[0] != 0 ? -1 : head[1] & ~1;
    known_ = version == 0 || version == 6;
    big_endian_ = known_ && (head[1] & 1) == 0;
    max_alignment_ = version == 0 ? 8 : 4;
  }

  bool ok() const { return known_ && bytes_.ok(); }

  template <typename T>
  T Read() {
    const size_t alignment = std::min(sizeof(T), max_alignment_);
    bytes_.Take((4 - bytes_.position()) % alignment);
    auto value = std::bit_cast<std::array<char, sizeof(T)>>(bytes_.Read<T>());
    if (big_endian_) std::reverse(value.begin(), value.end());
    return std::bit_cast<T>(value);
  }

  std::string_view Bytes() { return bytes_.Take(Read<uint32_t>()); }

  std::string_view Text() {
    const std::string_view text = Bytes();
    return text.substr(0, text.find('\0'));
  }

  template <typename List>
  void ReadAll(List& list) {
    for (auto& value : list) value = Read<std::decay_t<decltype(value)>>();
  }

  // Without the slash that ROS 1 allowed in front.
  std::string FrameName() {
    const std::string_view name = Text();
    return std::string(name.substr(name.starts_with('/') ? 1 : 0));
  }

  // Reads a std_msgs/Header, and returns its stamp.
  int64_t Header() {
    if (!cdr_) Read<uint32_t>();  // The sequence number.
    return StampAndFrame();
  }

  const std::string& frame() const { return frame_; }  // Of the last header.

  int64_t StampAndFrame() {
    const auto seconds = Read<uint32_t>();
    const int64_t nanoseconds = Read<uint32_t>();
    frame_ = FrameName();
    return (cdr_ ? int64_t{static_cast<int32_t>(seconds)} : int64_t{seconds}) *
               1'000'000'000 +
           nanoseconds;
  }

  void SkipDoubles(int count) {
    for (int i = 0; i < count; ++i) Read<double>();
  }

 private:
  bool cdr_;
  ByteReader bytes_;
  std::string frame_;
  bool known_ = true;
  bool big_endian_ = false;
  size_t max_alignment_ = 1;
};

}  // namespace pilotage
