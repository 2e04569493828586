// Which robots use which version.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "mapdata/map_info.h"

namespace pilotage {

// Safe to call from many threads. Must be owned by a shared_ptr.
class Pins : public std::enable_shared_from_this<Pins> {
 public:
  // The pin lasts as long as any copy of the result.
  std::shared_ptr<const void> Add(const MapRef& map, const std::string& robot);

  // Sorted, and each name once.
  std::vector<std::string> Robots(const MapRef& map) const;

 private:
  mutable std::mutex mutex_;
  std::multimap<MapRef, std::string> robots_;
};

}  // namespace pilotage
