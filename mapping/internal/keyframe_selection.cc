#include "mapping/internal/keyframe_selection.h"

#include <algorithm>
#include <cmath>

#include "mapping/internal/pair_matching.h"
#include "mapping/internal/statistics.h"

namespace pilotage {
namespace {

constexpr double kShortestStepM = 0.1;
constexpr double kLongestStepM = 5;

// After this many steps, a keyframe is no longer matched to those before it.
constexpr double kVisitSteps = 15;

// Within how many steps an earlier visit's keyframe makes each one needless.
// Wherever a robot retraces a path, one is within 1.5. It may be farther when
// many of the keyframe's tracks reach that visit. When few of many do, the
// place has changed, and no distance will do.
std::vector<double> SamePlaceSteps(DraftKeyframes keyframes,
                                   std::span<const LandmarkTrack> tracks) {
  constexpr int kManyTracks = 100;
  constexpr double kFewShared = 0.1;
  std::vector<int> all(keyframes.size()), shared(keyframes.size());
  for (const LandmarkTrack& track : tracks) {
    int oldest = track.corners[0].keyframe;
    for (const CornerId id : track.corners)
      oldest = std::min(oldest, id.keyframe);
    for (const CornerId id : track.corners) {
      ++all[id.keyframe];
      if (IsEarlierVisit(keyframes[oldest], keyframes[id.keyframe])) {
        ++shared[id.keyframe];
      }
    }
  }
  std::vector<double> steps;
  for (size_t i = 0; i < all.size(); ++i) {
    const bool changed =
        all[i] >= kManyTracks && shared[i] < kFewShared * all[i];
    steps.push_back(shared[i] >= kManyTracks ? 3 : changed ? 0 : 1.5);
  }
  return steps;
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

bool IsEarlierVisit(const DraftKeyframe& older, const DraftKeyframe& newer) {
  return older.run != newer.run ||
         newer.path_m - older.path_m > kVisitSteps * newer.step_m;
}

std::vector<bool> ChooseStoredKeyframes(DraftKeyframes keyframes,
                                        std::span<const LandmarkTrack> tracks) {
  const std::vector<double> same_place = SamePlaceSteps(keyframes, tracks);
  std::vector<bool> stored;
  std::vector<std::pair<const DraftKeyframe*, Pose>> earlier;
  for (const DraftKeyframe& keyframe : keyframes) {
    const Pose world_from_cam = keyframe.WorldFromCam();
    const auto shows_the_same = [&](const auto& other) {
      return IsEarlierVisit(*other.first, keyframe) &&
             StepsBetween(other.second, world_from_cam,
                          std::max(keyframe.step_m, other.first->step_m)) <
                 same_place[stored.size()];
    };
    stored.push_back(
        keyframe.state.fixed ||
        std::none_of(earlier.begin(), earlier.end(), shows_the_same));
    if (stored.back()) earlier.emplace_back(&keyframe, world_from_cam);
  }
  return stored;
}

double MeasureStep(const DraftKeyframe& previous,
                   const DraftKeyframe& keyframe) {
  const Pose relative =
      previous.WorldFromCam().Inverse() * keyframe.WorldFromCam();
  const double baseline_m = relative.translation.norm();
  if (baseline_m < previous.step_m / 2) return previous.step_m;
  std::vector<double> parallaxes;
  for (const CornerMatch& match : MatchUnguided(previous, keyframe)) {
    // What is fixed in the image would pass for a distant world.
    if ((previous.corners[match.first].bearing_in_cam -
         keyframe.corners[match.second].bearing_in_cam)
            .norm() < previous.corners[match.first].sigma_rad)
      continue;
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
