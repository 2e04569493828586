#include "mapping/internal/keyframe_selection.h"

#include <algorithm>
#include <cmath>

#include "mapping/internal/pairs.h"
#include "mapping/internal/statistics.h"

namespace pilotage {
namespace {

constexpr double kShortestStepM = 0.1;
constexpr double kLongestStepM = 5;

// After this many steps, a keyframe is no longer matched to those before it.
constexpr double kVisitSteps = 15;

// Wherever a robot retraces a path, one of its keyframes is this near.
constexpr double kSamePlaceSteps = 1.5;

// A keyframe with many tracks, of which few reach an earlier visit, shows a
// place that has changed.
std::vector<bool> FindChangedViews(const Scene& scene) {
  constexpr int kManyTracks = 60;
  constexpr double kFewShared = 0.1;
  std::vector<int> all(scene.keyframes.size()), shared(scene.keyframes.size());
  for (const Track& track : scene.tracks) {
    int oldest = track.corners[0].keyframe;
    for (const CornerId id : track.corners)
      oldest = std::min(oldest, id.keyframe);
    for (const CornerId id : track.corners) {
      ++all[id.keyframe];
      if (IsEarlierVisit(scene.keyframes[oldest],
                         scene.keyframes[id.keyframe])) {
        ++shared[id.keyframe];
      }
    }
  }
  std::vector<bool> changed;
  for (size_t i = 0; i < all.size(); ++i) {
    changed.push_back(all[i] >= kManyTracks && shared[i] < kFewShared * all[i]);
  }
  return changed;
}

}  // namespace

// Rolling about the optical axis changes nothing that the descriptors see.
double StepsBetween(const Pose& world_from_first, const Pose& world_from_second,
                    double step_m) {
  const Eigen::Vector3d turn =
      world_from_first.rotation * Eigen::Vector3d::UnitZ() -
      world_from_second.rotation * Eigen::Vector3d::UnitZ();
  const Eigen::Vector3d travel =
      world_from_first.translation - world_from_second.translation;
  return std::sqrt(travel.squaredNorm() / (step_m * step_m) +
                   turn.squaredNorm() / (kStepTurnRad * kStepTurnRad));
}

bool IsEarlierVisit(const SceneKeyframe& older, const SceneKeyframe& newer) {
  return older.run != newer.run ||
         newer.path_m - older.path_m > kVisitSteps * newer.step_m;
}

std::vector<bool> ChooseStoredKeyframes(const Scene& scene) {
  const std::vector<bool> changed = FindChangedViews(scene);
  std::vector<bool> stored;
  std::vector<std::pair<const SceneKeyframe*, Pose>> earlier;
  for (const SceneKeyframe& keyframe : scene.keyframes) {
    const Pose world_from_cam = keyframe.WorldFromCam();
    const auto shows_the_same = [&](const auto& other) {
      return IsEarlierVisit(*other.first, keyframe) &&
             StepsBetween(other.second, world_from_cam, keyframe.step_m) <
                 kSamePlaceSteps;
    };
    stored.push_back(
        keyframe.state.fixed || changed[stored.size()] ||
        std::none_of(earlier.begin(), earlier.end(), shows_the_same));
    if (stored.back()) earlier.emplace_back(&keyframe, world_from_cam);
  }
  return stored;
}

double MeasureStep(const SceneKeyframe& previous,
                   const SceneKeyframe& keyframe) {
  const Pose relative =
      previous.WorldFromCam().Inverse() * keyframe.WorldFromCam();
  const double baseline_m = relative.translation.norm();
  if (baseline_m < previous.step_m / 2) return previous.step_m;
  std::vector<double> parallaxes;
  for (const CornerMatch& match : MatchUnguided(previous, keyframe)) {
    parallaxes.push_back(
        (previous.corners[match.first].bearing_in_cam -
         relative.rotation * keyframe.corners[match.second].bearing_in_cam)
            .norm());
  }
  if (parallaxes.empty()) return previous.step_m;
  const double measured_m =
      baseline_m * kStepParallaxRad / MedianOf(std::move(parallaxes));
  // The geometric mean calms the noise of a single pair.
  return std::clamp(std::sqrt(measured_m * previous.step_m), kShortestStepM,
                    std::min(kLongestStepM, 2 * previous.step_m));
}

}  // namespace pilotage
