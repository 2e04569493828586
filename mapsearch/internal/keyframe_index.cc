#include "mapsearch/internal/keyframe_index.h"

#include <algorithm>
#include <cstdlib>

#include "sensors/time.h"

namespace pilotage {
namespace {

double MedianLandmarkRange(std::span<const Place> places) {
  std::vector<float> ranges;
  for (const Place& place : places) {
    for (int i = 0; i < kPlaceSamples && place.landmarks > 0; ++i) {
      ranges.push_back(place.samples.col(i).norm());
    }
  }
  if (ranges.empty()) return 1;
  const auto middle = ranges.begin() + std::ssize(ranges) / 2;
  std::nth_element(ranges.begin(), middle, ranges.end());
  return std::clamp(*middle, 1e-3f, 1e9f);
}

}  // namespace

struct KeyframeIndex::Search {
  Vector6d key;
  size_t count;
  const KeyframeFilter& usable;
  std::vector<std::pair<double, uint32_t>> best;  // A heap, worst on top.

  // `gaps` holds, for each axis, how far the key is from these nodes' cell.
  void Visit(std::span<const Node> nodes, Vector6d gaps) {
    while (!nodes.empty() &&
           (best.size() < count || gaps.squaredNorm() < best.front().first)) {
      const size_t middle = nodes.size() / 2;
      const Node& node = nodes[middle];
      Offer(node);
      const double side = key[node.axis] - node.key[node.axis];
      const auto below = nodes.first(middle), above = nodes.subspan(middle + 1);
      Visit(side < 0 ? below : above, gaps);
      nodes = side < 0 ? above : below;
      gaps[node.axis] = side;
    }
  }

  void Offer(const Node& node) {
    const std::pair entry((node.key - key).squaredNorm(), node.keyframe);
    const bool full = best.size() == count;
    if ((full && best.front() < entry) || (usable && !usable(node.keyframe))) {
      return;
    }
    if (full) {
      std::pop_heap(best.begin(), best.end());
      best.pop_back();
    }
    best.push_back(entry);
    std::push_heap(best.begin(), best.end());
  }
};

KeyframeIndex::KeyframeIndex(std::span<const Place> places)
    : typical_range_m_(MedianLandmarkRange(places)) {
  for (uint32_t id = 0; id < places.size(); ++id) {
    stamps_.emplace_back(places[id].time_ns, id);
    if (places[id].landmarks > 0) {
      tree_.push_back({KeyOf(places[id].map_from_cam), id});
    }
  }
  std::sort(stamps_.begin(), stamps_.end());
  Build(tree_);
}

std::vector<uint32_t> KeyframeIndex::Nearest(
    const Pose& map_from_cam, size_t count,
    const KeyframeFilter& usable) const {
  Search search{KeyOf(map_from_cam), count, usable};
  search.Visit(tree_, Vector6d::Zero());
  std::sort_heap(search.best.begin(), search.best.end());
  std::vector<uint32_t> keyframes;
  for (const auto& [distance, id] : search.best) keyframes.push_back(id);
  return keyframes;
}

std::optional<uint32_t> KeyframeIndex::StampedAt(int64_t time_ns) const {
  constexpr int64_t kToleranceNs = 1'000'000;
  if (!IsValidStamp(time_ns)) return {};
  std::optional<uint32_t> nearest;
  int64_t smallest_gap = kToleranceNs + 1;
  for (auto at = std::lower_bound(stamps_.begin(), stamps_.end(),
                                  std::pair(time_ns - kToleranceNs, 0u));
       at != stamps_.end() && at->first < time_ns + smallest_gap; ++at) {
    if (std::abs(at->first - time_ns) >= smallest_gap) continue;
    smallest_gap = std::abs(at->first - time_ns);
    nearest = at->second;
  }
  return nearest;
}

Vector6d KeyframeIndex::KeyOf(const Pose& map_from_cam) const {
  Vector6d key;
  key.head<3>() = map_from_cam.translation;
  key.tail<3>() =
      map_from_cam.rotation * Eigen::Vector3d(0, 0, typical_range_m_);
  return key;
}

void KeyframeIndex::Build(std::span<Node> nodes) {
  if (nodes.size() < 2) return;
  Vector6d low = nodes[0].key, high = low;
  for (const Node& node : nodes) {
    low = low.cwiseMin(node.key);
    high = high.cwiseMax(node.key);
  }
  int axis = 0;
  (high - low).maxCoeff(&axis);
  const size_t middle = nodes.size() / 2;
  std::nth_element(
      nodes.begin(), nodes.begin() + std::ssize(nodes) / 2, nodes.end(),
      [&](const Node& a, const Node& b) { return a.key[axis] < b.key[axis]; });
  nodes[middle].axis = axis;
  Build(nodes.first(middle));
  Build(nodes.subspan(middle + 1));
}

}  // namespace pilotage
