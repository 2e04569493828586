#include "mapdata/utf8.h"

#include <bit>
#include <cstdint>
#include <string_view>

namespace pilotage {
namespace {

// The bytes in the first character, or 0 if it is malformed (RFC 3629).
size_t Utf8CharacterBytes(std::string_view text) {
  const auto first = static_cast<uint8_t>(text[0]);
  const auto bytes = static_cast<size_t>(std::countl_one(first));
  if (bytes == 0) return 1;
  if (bytes == 1 || bytes > 4 || bytes > text.size()) return 0;
  uint32_t code = first & (0x7fu >> bytes);
  for (const char next : text.substr(1, bytes - 1)) {
    if ((next & 0xc0) != 0x80) return 0;
    code = code << 6 | (next & 0x3f);
  }
  constexpr uint32_t kSmallest[] = {0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return code < kSmallest[bytes - 2] || code > 0x10ffff || surrogate ? 0
                                                                     : bytes;
}

}  // namespace

bool IsUtf8(const std::string& text) { return ToUtf8(text) == text; }

std::string ToUtf8(const std::string& text) {
  std::string valid = text;
  for (size_t at = 0; at < valid.size();) {
    const size_t bytes = Utf8CharacterBytes(std::string_view(text).substr(at));
    if (bytes == 0) valid[at++] = '?';
    at += bytes;
  }
  return valid;
}

}  // namespace pilotage
