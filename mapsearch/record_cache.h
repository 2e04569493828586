// Keeps decoded records in memory, and drops the least recently used.
#pragma once

#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <tuple>

#include "absl/container/flat_hash_map.h"
#include "mapsearch/records.h"

namespace pilotage {

inline constexpr int64_t kDefaultRecordCacheBytes = int64_t{512} << 20;

// Safe to call from many threads. A dropped value lives on while it is in use.
class RecordCache {
 public:
  // The first part tells versions apart. A kind always has one type of value.
  using Key = std::tuple<uint64_t, RecordKind, uint32_t>;

  explicit RecordCache(int64_t capacity_bytes) : room_bytes_(capacity_bytes) {}

  // Null if it is not there.
  std::shared_ptr<const void> Find(const Key& key);
  void Insert(const Key& key, std::shared_ptr<const void> value, int64_t bytes);

 private:
  struct Entry {
    Key key;
    std::shared_ptr<const void> value;
    int64_t bytes;
  };

  std::mutex mutex_;
  int64_t room_bytes_;
  std::list<Entry> entries_;  // Most recent first.
  absl::flat_hash_map<Key, std::list<Entry>::iterator> positions_;
};

}  // namespace pilotage
