// Asks the map, and hands back its answers with the wrong matches weeded out.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <vector>

#include "localizer/fault_log.h"
#include "vision/map_query.h"

namespace pilotage {

// The camera's pose from one answer alone.
struct Fix {
  Pose map_from_cam;
  double tolerance_m = 0;  // How far off it may well be.
  double tolerance_rad = 0;
};

struct Reply {
  int64_t frame = 0;
  int64_t time_ns = 0;
  MapAnswer answer;        // Only matches that agree on one pose.
  std::optional<Fix> fix;  // When they are enough to stand alone.
};

class MapLink {
 public:
  using Runner = std::function<void(std::function<void()>)>;

  // With no `runner`, queries run here and come back `delay_frames` later.
  MapLink(std::shared_ptr<const MapMatcher> map, Runner runner,
          int delay_frames)
      : map_(std::move(map)),
        runner_(std::move(runner)),
        delay_frames_(delay_frames) {}

  // Whether so many queries are out that another would only pile up.
  bool busy() const { return runner_ && pending_.size() >= 2; }

  void Ask(int64_t frame, int64_t time_ns, MapQuery query);
  std::vector<Reply> Collect(int64_t frame, int64_t time_ns, FaultLog& faults);

 private:
  struct Pending {
    int64_t frame;
    int64_t time_ns;
    std::future<absl::StatusOr<Reply>> reply;
  };

  std::shared_ptr<const MapMatcher> map_;
  Runner runner_;
  int delay_frames_;
  std::deque<Pending> pending_;
};

}  // namespace pilotage
