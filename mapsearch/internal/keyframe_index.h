// Finds keyframes by their pose or their stamp.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "geometry/pose.h"
#include "mapsearch/internal/map_parts.h"
#include "mapsearch/map_search.h"

namespace pilotage {

class KeyframeIndex {
 public:
  explicit KeyframeIndex(std::span<const Place> places);

  // The median distance from a keyframe to its landmarks.
  double typical_range_m() const { return typical_range_m_; }

  // Keyframes with landmarks that stand near a camera and look its way, nearest
  // first. A turn of one radian counts as a step of the typical range.
  std::vector<uint32_t> Nearest(const Pose& map_from_cam, size_t count,
                                const KeyframeFilter& usable) const;

  // The keyframe stamped nearest to a time, if it is within 1 ms.
  std::optional<uint32_t> StampedAt(int64_t time_ns) const;

 private:
  // A k-d tree in an array: each range has its root in the middle.
  struct Node {
    Vector6d key;
    uint32_t keyframe = 0;
    int axis = 0;
  };
  struct Search;

  Vector6d KeyOf(const Pose& map_from_cam) const;
  static void Build(std::span<Node> nodes);

  double typical_range_m_;
  std::vector<Node> tree_;
  std::vector<std::pair<int64_t, uint32_t>> stamps_;  // Ascending.
};

}  // namespace pilotage
