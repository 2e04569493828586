#include "mapping/internal/loops.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "geometry/rotation.h"
#include "mapping/internal/assembly.h"
#include "mapping/internal/keyframe_selection.h"
#include "mapsearch/map_search.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr size_t kLeastLoopLandmarks = 20;

// How many keyframes away the loop that confirms another may be.
constexpr int kConfirmingKeyframes = 4;

// A keyframe found this near another is not searched for itself, so that every
// lap is tied to the first.
constexpr double kRetracedSteps = 2;

// The error of a loop's own rotation, and a generous bound on odometry's drift.
constexpr double kLoopTurnRad = 3 * kRadiansPerDegree;
constexpr double kDriftRadPerM = 0.1 * kRadiansPerDegree;
constexpr double kDriftShare = 0.05;

const Pose& WorldFromBody(DraftKeyframes keyframes, int keyframe) {
  return keyframes[keyframe].state.world_from_body;
}

// Whether `correction` explains the loop, given this much odometry in between.
bool IsWithinDrift(DraftKeyframes keyframes, const Loop& loop,
                   const Pose& correction, double path_m) {
  const Vector6d error = PoseDifference(
      WorldFromBody(keyframes, loop.older) * loop.older_from_newer,
      correction * WorldFromBody(keyframes, loop.newer));
  return error.head<3>().norm() <
             keyframes[loop.newer].step_m + 0.1 + kDriftShare * path_m &&
         error.tail<3>().norm() < kLoopTurnRad + kDriftRadPerM * path_m;
}

double PathBetween(DraftKeyframes keyframes, int a, int b) {
  return std::abs(keyframes[a].path_m - keyframes[b].path_m);
}

bool InOneRun(DraftKeyframes keyframes, int a, int b) {
  return keyframes[a].run == keyframes[b].run;
}

bool IsPlausibleLoop(DraftKeyframes keyframes, const Loop& loop) {
  const Eigen::Vector3d up = Eigen::Vector3d::UnitZ();
  if (!keyframes[loop.older].state.fixed &&
      (LoopCorrection(keyframes, loop).rotation * up - up).norm() >
          kLoopTurnRad) {
    return false;
  }
  return !InOneRun(keyframes, loop.older, loop.newer) ||
         IsWithinDrift(keyframes, loop, {},
                       PathBetween(keyframes, loop.older, loop.newer));
}

// The loop leads to the keyframe that has most of the landmarks.
Loop LoopOf(DraftKeyframes keyframes, int newer, const Location& location,
            const Eigen::Vector3d& origin_in_map) {
  std::map<uint32_t, int> counts;
  for (const auto& correspondence : location.correspondences)
    ++counts[correspondence.keyframe];
  const auto older = static_cast<int>(
      std::max_element(counts.begin(), counts.end(), [](auto a, auto b) {
        return a.second < b.second;
      })->first);
  Pose world_from_cam = location.map_from_cam;
  world_from_cam.translation -= origin_in_map;
  return {older, newer,
          WorldFromBody(keyframes, older).Inverse() * world_from_cam *
              keyframes[newer].camera.imu_from_cam.Inverse()};
}

bool RetracesOlder(DraftKeyframes keyframes, const Loop& loop) {
  const DraftKeyframe& newer = keyframes[loop.newer];
  return StepsBetween(keyframes[loop.older].camera.imu_from_cam,
                      loop.older_from_newer * newer.camera.imu_from_cam,
                      newer.step_m) < kRetracedSteps;
}

}  // namespace

Pose LoopCorrection(DraftKeyframes keyframes, const Loop& loop) {
  return WorldFromBody(keyframes, loop.older) * loop.older_from_newer *
         WorldFromBody(keyframes, loop.newer).Inverse();
}

bool LoopsAgree(DraftKeyframes keyframes, const Loop& a, const Loop& b) {
  return InOneRun(keyframes, a.older, b.older) &&
         InOneRun(keyframes, a.newer, b.newer) &&
         IsWithinDrift(keyframes, b, LoopCorrection(keyframes, a),
                       PathBetween(keyframes, a.older, b.older) +
                           PathBetween(keyframes, a.newer, b.newer));
}

std::vector<Loop> ConfirmedLoops(DraftKeyframes keyframes,
                                 std::span<const Loop> loops) {
  std::vector<Loop> confirmed;
  for (int i = 0; i < std::ssize(loops); ++i) {
    const Loop& loop = loops[i];
    const auto confirms = [&](const Loop& other) {
      return other.newer != loop.newer &&
             std::abs(other.newer - loop.newer) <= kConfirmingKeyframes &&
             LoopsAgree(keyframes, loop, other);
    };
    const auto first = loops.begin() + std::max(0, i - kConfirmingKeyframes);
    const auto last =
        loops.begin() +
        std::min<ptrdiff_t>(std::ssize(loops), i + kConfirmingKeyframes + 1);
    if (IsPlausibleLoop(keyframes, loop) &&
        std::any_of(first, last, confirms)) {
      confirmed.push_back(loop);
    }
  }
  return confirmed;
}

absl::StatusOr<std::vector<Loop>> FindLoops(
    DraftKeyframes keyframes, std::span<const LandmarkTrack> tracks,
    const Eigen::Vector3d& origin_in_map, MapData base,
    const BuildProgress& progress) {
  const auto count = static_cast<int>(keyframes.size());
  const auto first_new = static_cast<int>(base.keyframes.size());
  AppendToMap(Observations(keyframes), tracks, std::vector<bool>(count, true),
              origin_in_map, base);
  for (Keyframe& keyframe : base.keyframes) {
    keyframe.pose.own_covariance = PoseCovariance(0.01, 0.002);
    keyframe.pose.shared.clear();
  }
  PILOTAGE_ASSIGN_OR_RETURN(const auto search, IndexMap(base));
  std::vector<Loop> loops;
  std::vector<bool> retraced(count);
  for (int newer = first_new; newer < count; ++newer) {
    progress("closing loops",
             static_cast<double>(newer - first_new) / (count - first_new));
    const DraftKeyframe& keyframe = keyframes[newer];
    if (!IsEarlierVisit(keyframes[0], keyframe)) continue;
    PILOTAGE_ASSIGN_OR_RETURN(
        const std::optional<Location> location,
        search->Locate(
            {keyframe.camera.model, keyframe.features}, [&](uint32_t older) {
              return static_cast<int>(older) < newer && !retraced[older] &&
                     IsEarlierVisit(keyframes[older], keyframe);
            }));
    if (!location || location->correspondences.size() < kLeastLoopLandmarks)
      continue;
    loops.push_back(LoopOf(keyframes, newer, *location, origin_in_map));
    retraced[newer] = IsPlausibleLoop(keyframes, loops.back()) &&
                      RetracesOlder(keyframes, loops.back());
  }
  return ConfirmedLoops(keyframes, loops);
}

int CountLoopClosures(std::span<const Loop> loops) {
  constexpr int kLongestGapKeyframes = 10;
  int returns = 0;
  for (size_t i = 0; i < loops.size(); ++i) {
    if (i == 0 || loops[i].newer > loops[i - 1].newer + kLongestGapKeyframes) {
      ++returns;
    }
  }
  return returns;
}

}  // namespace pilotage
