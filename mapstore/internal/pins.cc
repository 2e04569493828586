#include "mapstore/internal/pins.h"

#include <set>

namespace pilotage {

std::shared_ptr<const void> Pins::Add(const MapRef& map,
                                      const std::string& robot) {
  const std::lock_guard lock(mutex_);
  return {this, [pins = shared_from_this(),
                 pin = robots_.emplace(map, robot)](const void*) {
            const std::lock_guard release_lock(pins->mutex_);
            pins->robots_.erase(pin);
          }};
}

std::vector<std::string> Pins::Robots(const MapRef& map) const {
  const std::lock_guard lock(mutex_);
  std::set<std::string> names;
  for (auto [at, end] = robots_.equal_range(map); at != end; ++at) {
    names.insert(at->second);
  }
  return {names.begin(), names.end()};
}

}  // namespace pilotage
