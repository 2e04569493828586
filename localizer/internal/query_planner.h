// When to ask the map, where to look, and how hard.
#pragma once

#include <cstdint>
#include <optional>

#include "localizer/internal/navigator.h"

namespace pilotage {

class QueryPlanner {
 public:
  struct Plan {
    std::optional<UncertainPose> map_from_cam;  // Empty for the whole map.
    bool thorough = false;
  };

  void SetHint(const UncertainPose& map_from_cam) { hint_ = map_from_cam; }

  bool IsDue(const Navigator& navigator, const Frame& frame,
             int64_t time_ns) const;
  Plan Next(const Navigator& navigator, const Frame& frame, int64_t time_ns);

 private:
  std::optional<UncertainPose> hint_;
  int64_t searches_ = 0;
  std::optional<int64_t> query_ns_;
  std::optional<int64_t> search_began_ns_;
};

}  // namespace pilotage
