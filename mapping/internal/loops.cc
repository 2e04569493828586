#include "mapping/internal/loops.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "geometry/rotation.h"
#include "mapping/internal/assembly.h"
#include "mapping/internal/keyframe_selection.h"
#include "mapstore/map_search.h"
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

const Pose& WorldFromBody(const Scene& scene, int keyframe) {
  return scene.keyframes[keyframe].state.world_from_body;
}

// Whether `correction` explains the loop, given this much odometry in between.
bool IsWithinDrift(const Scene& scene, const Loop& loop, const Pose& correction,
                   double path_m) {
  const Vector6d error =
      PoseDifference(WorldFromBody(scene, loop.older) * loop.older_from_newer,
                     correction * WorldFromBody(scene, loop.newer));
  return error.head<3>().norm() <
             scene.keyframes[loop.newer].step_m + 0.1 + kDriftShare * path_m &&
         error.tail<3>().norm() < kLoopTurnRad + kDriftRadPerM * path_m;
}

double PathBetween(const Scene& scene, int a, int b) {
  return std::abs(scene.keyframes[a].path_m - scene.keyframes[b].path_m);
}

bool InOneRun(const Scene& scene, int a, int b) {
  return scene.keyframes[a].run == scene.keyframes[b].run;
}

bool IsPlausibleLoop(const Scene& scene, const Loop& loop) {
  const Eigen::Vector3d up = Eigen::Vector3d::UnitZ();
  if (!scene.keyframes[loop.older].state.fixed &&
      (LoopCorrection(scene, loop).rotation * up - up).norm() > kLoopTurnRad) {
    return false;
  }
  return !InOneRun(scene, loop.older, loop.newer) ||
         IsWithinDrift(scene, loop, {},
                       PathBetween(scene, loop.older, loop.newer));
}

// The loop leads to the keyframe that has most of the landmarks.
Loop LoopOf(const Scene& scene, int newer, const Location& location) {
  std::map<uint32_t, int> counts;
  for (const auto& sighting : location.sightings) ++counts[sighting.keyframe];
  const auto older = static_cast<int>(
      std::max_element(counts.begin(), counts.end(), [](auto a, auto b) {
        return a.second < b.second;
      })->first);
  Pose world_from_cam = location.map_from_cam;
  world_from_cam.translation -= scene.origin_in_map;
  return {older, newer,
          WorldFromBody(scene, older).Inverse() * world_from_cam *
              scene.keyframes[newer].camera.imu_from_cam.Inverse()};
}

bool RetracesOlder(const Scene& scene, const Loop& loop) {
  const SceneKeyframe& newer = scene.keyframes[loop.newer];
  return StepsBetween(scene.keyframes[loop.older].camera.imu_from_cam,
                      loop.older_from_newer * newer.camera.imu_from_cam,
                      newer.step_m) < kRetracedSteps;
}

}  // namespace

Pose LoopCorrection(const Scene& scene, const Loop& loop) {
  return WorldFromBody(scene, loop.older) * loop.older_from_newer *
         WorldFromBody(scene, loop.newer).Inverse();
}

bool LoopsAgree(const Scene& scene, const Loop& a, const Loop& b) {
  return InOneRun(scene, a.older, b.older) &&
         InOneRun(scene, a.newer, b.newer) &&
         IsWithinDrift(scene, b, LoopCorrection(scene, a),
                       PathBetween(scene, a.older, b.older) +
                           PathBetween(scene, a.newer, b.newer));
}

std::vector<Loop> ConfirmedLoops(const Scene& scene,
                                 std::span<const Loop> loops) {
  std::vector<Loop> confirmed;
  for (int i = 0; i < std::ssize(loops); ++i) {
    const Loop& loop = loops[i];
    const auto confirms = [&](const Loop& other) {
      return other.newer != loop.newer &&
             std::abs(other.newer - loop.newer) <= kConfirmingKeyframes &&
             LoopsAgree(scene, loop, other);
    };
    const auto first = loops.begin() + std::max(0, i - kConfirmingKeyframes);
    const auto last =
        loops.begin() +
        std::min<ptrdiff_t>(std::ssize(loops), i + kConfirmingKeyframes + 1);
    if (IsPlausibleLoop(scene, loop) && std::any_of(first, last, confirms)) {
      confirmed.push_back(loop);
    }
  }
  return confirmed;
}

absl::StatusOr<std::vector<Loop>> FindLoops(const Scene& scene, MapData base,
                                            const BuildProgress& progress) {
  const auto count = static_cast<int>(scene.keyframes.size());
  const auto first_new = static_cast<int>(base.keyframes.size());
  AppendScene(scene, std::vector<bool>(count, true), base);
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
    const SceneKeyframe& keyframe = scene.keyframes[newer];
    if (!IsEarlierVisit(scene.keyframes[0], keyframe)) continue;
    PILOTAGE_ASSIGN_OR_RETURN(
        const std::optional<Location> location,
        search->Locate(
            {keyframe.camera.model, keyframe.features}, [&](uint32_t older) {
              return static_cast<int>(older) < newer && !retraced[older] &&
                     IsEarlierVisit(scene.keyframes[older], keyframe);
            }));
    if (!location || location->sightings.size() < kLeastLoopLandmarks) continue;
    loops.push_back(LoopOf(scene, newer, *location));
    retraced[newer] = IsPlausibleLoop(scene, loops.back()) &&
                      RetracesOlder(scene, loops.back());
  }
  return ConfirmedLoops(scene, loops);
}

}  // namespace pilotage
