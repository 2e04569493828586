// A map version is a series of records, the same in a store and in a pack.
// stored.proto gives their content.
#pragma once

#include <algorithm>
#include <compare>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace pilotage {

// In the order in which they come. The values are stored: never renumber them.
enum class RecordKind : uint8_t {
  kCatalog = 0,  // Opens a backup, and is no part of a version.
  kHeader = 1,
  kKeyframe = 2,
  kLandmarks = 3,
  kPlaces = 4,
  kWords = 5,
  kPostings = 6,
  kBuilderState = 7,
  kEnd = 8,  // Holds the checksum of all before it.
};

inline constexpr uint32_t kLandmarksPerRecord = 128;
inline constexpr uint32_t kPlacesPerRecord = 4096;
inline constexpr uint32_t kWordsPerRecord = 16384;
inline constexpr uint32_t kPostingsPerRecord = 65536;
inline constexpr uint32_t kBuilderBytesPerRecord = 1 << 20;
inline constexpr uint32_t kMaxRecordBytes = 64 << 20;

inline uint32_t RecordsFor(uint64_t items, uint32_t items_per_record) {
  return (items + items_per_record - 1) / items_per_record;
}

// How many of `total` items the record with this index holds.
inline int ItemsInRecord(uint64_t total, uint32_t per_record, uint32_t index) {
  const uint64_t before = std::min(total, uint64_t{per_record} * index);
  return static_cast<int>(std::min<uint64_t>(per_record, total - before));
}

struct RecordKey {
  RecordKind kind = RecordKind::kHeader;
  uint32_t index = 0;

  // For messages, such as "keyframe 12".
  std::string ToString() const;
  auto operator<=>(const RecordKey&) const = default;
};

uint32_t Crc32(std::string_view bytes);

struct Record {
  Record(RecordKey record_key, std::string_view bytes)
      : key(record_key), payload(bytes), crc(Crc32(bytes)) {}

  RecordKey key;
  std::string_view payload;
  uint32_t crc;
};

using RecordSink = std::function<absl::Status(const Record& record)>;
using RecordProducer = std::function<absl::Status(const RecordSink& sink)>;

// FNV-1a over the records' keys, sizes and CRCs, a 64-bit word at a time.
class MapChecksum {
 public:
  void Add(const Record& record);
  uint64_t value() const { return value_; }
  std::string EndPayload() const;

 private:
  uint64_t value_ = 0xcbf29ce484222325;
};

// Random access to a version's records, from any thread.
class RecordSource {
 public:
  virtual ~RecordSource() = default;
  virtual absl::StatusOr<std::string> Get(RecordKey key) const = 0;
};

// Big-endian, so that keys sort as their numbers do.
void AppendNumber(uint64_t value, int bytes, std::string& out);
uint64_t ReadNumber(std::string_view bytes);

}  // namespace pilotage
