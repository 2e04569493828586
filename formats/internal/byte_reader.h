// Little-endian binary data that may end too soon.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace pilotage {

static_assert(std::endian::native == std::endian::little);

// A read past the end gives zeros and clears ok(), so check once, afterwards.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : bytes_(bytes) {}

  bool ok() const { return ok_; }
  size_t position() const { return position_; }
  size_t remaining() const { return bytes_.size() - position_; }

  std::string_view Take(uint64_t count) {
    ok_ &= count <= remaining();
    if (!ok_) {
      position_ = bytes_.size();
      return {};
    }
    position_ += count;
    return bytes_.substr(position_ - count, count);
  }

  template <typename T>
  T Read() {
    T value = 0;
    const std::string_view bytes = Take(sizeof(T));
    if (ok_) std::memcpy(&value, bytes.data(), sizeof(T));
    return value;
  }

  // Bytes that follow their 32-bit count.
  std::string_view TakeCounted() { return Take(Read<uint32_t>()); }

  // Bytes up to a zero, which is passed over.
  std::string_view TakeTerminated() {
    const std::string_view text = Take(bytes_.substr(position_).find('\0'));
    Take(1);
    return text;
  }

  // A 64-bit count of items, which must all fit in what remains.
  uint64_t ReadCount(size_t least_item_bytes) {
    const auto count = Read<uint64_t>();
    ok_ &= count <= remaining() / least_item_bytes;
    return ok_ ? count : 0;
  }

 private:
  std::string_view bytes_;
  size_t position_ = 0;
  bool ok_ = true;
};

}  // namespace pilotage
