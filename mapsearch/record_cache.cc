#include "mapsearch/record_cache.h"

#include <utility>

namespace pilotage {

std::shared_ptr<const void> RecordCache::Find(const Key& key) {
  const std::lock_guard lock(mutex_);
  const auto found = positions_.find(key);
  if (found == positions_.end()) return nullptr;
  entries_.splice(entries_.begin(), entries_, found->second);
  return found->second->value;
}

void RecordCache::Insert(const Key& key, std::shared_ptr<const void> value,
                         int64_t bytes) {
  const std::lock_guard lock(mutex_);
  if (positions_.contains(key)) return;  // Another thread was quicker.
  entries_.push_front({key, std::move(value), bytes});
  positions_[key] = entries_.begin();
  room_bytes_ -= bytes;
  while (room_bytes_ < 0 && !entries_.empty()) {
    room_bytes_ += entries_.back().bytes;
    positions_.erase(entries_.back().key);
    entries_.pop_back();
  }
}

}  // namespace pilotage
