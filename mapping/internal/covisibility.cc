#include "mapping/internal/covisibility.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "mapping/internal/keyframe_selection.h"

namespace pilotage {
namespace {

constexpr size_t kNeighboursOfKeyframe = 8;

// Beyond these, two keyframes seldom share corners that look alike.
constexpr double kMaxPairSteps = 30;
constexpr double kMaxPairTurnRad = 1.0;

// Nearest first. A candidate is skipped when it adds little to those already
// chosen, so that baselines grow geometrically.
std::vector<std::pair<double, int>> ChooseNeighbours(
    DraftKeyframes keyframes, std::span<const Pose> world_from_cams,
    int keyframe) {
  const double step_m = keyframes[keyframe].step_m;
  const Pose& own = world_from_cams[keyframe];
  const Eigen::Vector3d axis = own.rotation * Eigen::Vector3d::UnitZ();
  std::vector<std::pair<double, int>> candidates;
  for (int other = 0; other < std::ssize(world_from_cams); ++other) {
    const Pose& theirs = world_from_cams[other];
    if (other != keyframe &&
        (theirs.translation - own.translation).norm() <
            kMaxPairSteps * step_m &&
        axis.dot(theirs.rotation * Eigen::Vector3d::UnitZ()) >
            std::cos(kMaxPairTurnRad)) {
      candidates.emplace_back(StepsBetween(own, theirs, step_m), other);
    }
  }
  std::sort(candidates.begin(), candidates.end());
  std::vector<std::pair<double, int>> chosen;
  for (const std::pair<double, int>& candidate : candidates) {
    const auto is_alike = [&](const std::pair<double, int>& earlier) {
      return keyframes[earlier.second].run == keyframes[candidate.second].run &&
             StepsBetween(world_from_cams[earlier.second],
                          world_from_cams[candidate.second],
                          step_m) < 0.4 * candidate.first;
    };
    if (std::any_of(chosen.begin(), chosen.end(), is_alike)) continue;
    chosen.push_back(candidate);
    if (chosen.size() == kNeighboursOfKeyframe) break;
  }
  return chosen;
}

}  // namespace

std::vector<KeyframePair> CovisiblePairs(DraftKeyframes keyframes) {
  std::vector<Pose> world_from_cams;
  for (const DraftKeyframe& keyframe : keyframes) {
    world_from_cams.push_back(keyframe.WorldFromCam());
  }
  std::vector<std::pair<KeyframePair, double>> found;
  for (int i = 0; i < std::ssize(keyframes); ++i) {
    if (keyframes[i].state.fixed) continue;
    for (const auto& [steps, other] :
         ChooseNeighbours(keyframes, world_from_cams, i)) {
      found.emplace_back(KeyframePair{std::min(i, other), std::max(i, other)},
                         steps);
    }
  }
  std::sort(found.begin(), found.end());
  found.erase(std::unique(found.begin(), found.end(),
                          [](const auto& a, const auto& b) {
                            return a.first == b.first;
                          }),
              found.end());
  std::sort(found.begin(), found.end(), [](const auto& a, const auto& b) {
    return std::tie(a.second, a.first) < std::tie(b.second, b.first);
  });
  std::vector<KeyframePair> pairs;
  for (const auto& entry : found) pairs.push_back(entry.first);
  return pairs;
}

std::vector<KeyframePair> SequentialPairs(DraftKeyframes keyframes) {
  std::vector<KeyframePair> pairs;
  for (const int gap : {1, 3}) {
    for (int i = gap; i < std::ssize(keyframes); ++i) {
      if (!keyframes[i].state.fixed &&
          keyframes[i - gap].run == keyframes[i].run) {
        pairs.push_back({i - gap, i});
      }
    }
  }
  return pairs;
}

}  // namespace pilotage
