#include "mapsearch/records.h"

#include <zlib.h>

#include <array>

#include "absl/strings/str_cat.h"

namespace pilotage {

std::string RecordKey::ToString() const {
  constexpr std::array kNames = {
      "the catalog",    "the header",          "keyframe",
      "landmark block", "place block",         "word block",
      "posting block",  "builder state block", "the end record"};
  const auto number = static_cast<size_t>(kind);
  if (number >= kNames.size()) return "a record of an unknown kind";
  const bool single = kind <= RecordKind::kHeader || kind == RecordKind::kEnd;
  return single ? kNames[number] : absl::StrCat(kNames[number], " ", index);
}

uint32_t Crc32(std::string_view bytes) {
  return crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

void MapChecksum::Add(const Record& record) {
  constexpr uint64_t kPrime = 0x100000001b3;
  const auto kind = static_cast<uint64_t>(record.key.kind);
  value_ = (value_ ^ (kind << 32 | record.key.index)) * kPrime;
  value_ =
      (value_ ^ (uint64_t{record.payload.size()} << 32 | record.crc)) * kPrime;
}

std::string MapChecksum::EndPayload() const {
  std::string payload;
  AppendNumber(value_, 8, payload);
  return payload;
}

void AppendNumber(uint64_t value, int bytes, std::string& out) {
  for (int i = bytes - 1; i >= 0; --i) {
    out.push_back(static_cast<char>(value >> (8 * i)));
  }
}

uint64_t ReadNumber(std::string_view bytes) {
  uint64_t value = 0;
  for (const char byte : bytes) value = value << 8 | static_cast<uint8_t>(byte);
  return value;
}

}  // namespace pilotage
