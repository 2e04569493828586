#include "mapping/internal/pose_graph.h"

#include <algorithm>
#include <numeric>

#include "geometry/rotation.h"
#include "mapping/internal/keyframe_selection.h"
#include "mapping/internal/odometry_keyframes.h"
#include "mapping/internal/survey.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr double kLoopSigmaRad = 0.5 * kRadiansPerDegree;
constexpr double kLoopSigmaSteps = 0.25;
constexpr double kWrongLoopSigmas = 10;
constexpr double kOdometryTiltSigmaRad = 0.5 * kRadiansPerDegree;

// This many keyframes at each end of a retraced stretch tie the new to the old.
constexpr int kOverlapKeyframes = 10;

void MoveState(const Pose& new_from_old, Bundle::State& state) {
  state.world_from_body = new_from_old * state.world_from_body;
  state.motion.head<3>() = new_from_old.rotation * state.motion.head<3>();
}

// The first run of the group that is to be kept.
int RootRun(const Scene& scene, const std::vector<Loop>& loops) {
  if (scene.keyframes[0].state.fixed) return scene.keyframes[0].run;
  std::vector<int> group(scene.keyframes.back().run + 1);
  std::iota(group.begin(), group.end(), 0);
  for (const Loop& loop : loops) {
    const int a = group[scene.keyframes[loop.older].run];
    const int b = group[scene.keyframes[loop.newer].run];
    std::replace(group.begin(), group.end(), std::max(a, b), std::min(a, b));
  }
  std::vector<int> sizes(group.size());
  for (const SceneKeyframe& keyframe : scene.keyframes)
    ++sizes[group[keyframe.run]];
  return static_cast<int>(std::max_element(sizes.begin(), sizes.end()) -
                          sizes.begin());
}

// Of the loops with one end joined, the one that most others agree with.
const Loop* BestBridge(const Scene& scene, const std::vector<Loop>& loops,
                       const std::vector<bool>& joined) {
  const Loop* best = nullptr;
  ptrdiff_t most = 0;
  for (const Loop& loop : loops) {
    if (joined[loop.older] == joined[loop.newer]) continue;
    const ptrdiff_t support = std::count_if(
        loops.begin(), loops.end(),
        [&](const Loop& other) { return LoopsAgree(scene, loop, other); });
    if (support > most) {
      most = support;
      best = &loop;
    }
  }
  return best;
}

// Moves the run at the loose end of `bridge`. A known up stays up.
void JoinRun(const Loop& bridge, std::vector<bool>& joined, Scene& scene) {
  const bool newer_is_loose = joined[bridge.older];
  const SceneKeyframe& loose =
      scene.keyframes[newer_is_loose ? bridge.newer : bridge.older];
  Pose move = LoopCorrection(scene, bridge);
  if (!newer_is_loose) move = move.Inverse();
  const Eigen::Vector3d up = move.rotation * Eigen::Vector3d::UnitZ();
  if (scene.up_is_known) {
    const Eigen::Vector3d& pivot = loose.state.world_from_body.translation;
    const Eigen::Quaterniond level =
        RotationBetween(up, Eigen::Vector3d::UnitZ()) * move.rotation;
    move = {level, move * pivot - level * pivot};
  } else {
    scene.up_in_world = up;
  }
  for (size_t i = 0; i < joined.size(); ++i) {
    if (scene.keyframes[i].run != loose.run) continue;
    MoveState(move, scene.keyframes[i].state);
    joined[i] = true;
  }
}

Bundle::PoseLink LoopLink(const Scene& scene, const Loop& loop) {
  const double sigma_m = kLoopSigmaSteps * scene.keyframes[loop.newer].step_m;
  return {loop.older,
          loop.newer,
          {loop.older_from_newer, PoseWeight(sigma_m, kLoopSigmaRad)},
          true};
}

// Its first links are odometry's. What is not joined is fixed.
Bundle OdometryGraph(const Scene& scene, const std::vector<bool>& joined) {
  Bundle graph;
  Matrix6d tilt_weight = Matrix6d::Zero();
  tilt_weight(3, 3) = tilt_weight(4, 4) = 1 / kOdometryTiltSigmaRad;
  for (int i = 0; i < std::ssize(joined); ++i) {
    const SceneKeyframe& keyframe = scene.keyframes[i];
    graph.states.push_back(keyframe.state);
    graph.states[i].fixed |= !joined[i];
    if (graph.states[i].fixed) continue;
    if (scene.up_is_known) {
      graph.priors.push_back(
          {i, {keyframe.state.world_from_body, {}, tilt_weight}});
    }
    if (!keyframe.odometry_link) continue;
    graph.pose_links.push_back(
        {i - 1, i,
         OdometryFactor(keyframe.odometry_link->first_from_second,
                        keyframe.path_m - scene.keyframes[i - 1].path_m)});
  }
  return graph;
}

// With `surveyed` the priors hold the graph; otherwise its first keyframe does.
absl::Status AdjustGraph(const std::vector<bool>& joined,
                         const std::vector<Loop>& loops, bool surveyed,
                         Scene& scene) {
  Bundle graph = OdometryGraph(scene, joined);
  for (const Loop& loop : loops)
    graph.pose_links.push_back(LoopLink(scene, loop));
  if (!surveyed) {
    graph.states[std::find(joined.begin(), joined.end(), true) - joined.begin()]
        .fixed = true;
  }
  for (int i = 0; surveyed && i < std::ssize(joined); ++i) {
    for (const PoseFactor& prior : scene.keyframes[i].priors) {
      if (joined[i]) graph.priors.push_back({i, prior});
    }
  }
  PILOTAGE_RETURN_IF_ERROR(Adjust({.max_iterations = 50}, graph));
  for (size_t i = 0; i < joined.size(); ++i) {
    Bundle::State& state = scene.keyframes[i].state;
    if (state.fixed) continue;
    MoveState(graph.states[i].world_from_body * state.world_from_body.Inverse(),
              state);
  }
  return absl::OkStatus();
}

bool IsContradicted(const Scene& scene, const Loop& loop) {
  Matrix6d unused;
  return LoopLink(scene, loop)
             .factor
             .Evaluate(scene.keyframes[loop.older].state.world_from_body,
                       scene.keyframes[loop.newer].state.world_from_body,
                       &unused, &unused)
             .norm() > kWrongLoopSigmas;
}

}  // namespace

std::vector<bool> JoinRuns(std::vector<Loop>& loops, Scene& scene) {
  const int root = RootRun(scene, loops);
  std::vector<bool> joined;
  for (const SceneKeyframe& keyframe : scene.keyframes) {
    joined.push_back(keyframe.run == root);
  }
  while (const Loop* bridge = BestBridge(scene, loops, joined)) {
    JoinRun(*bridge, joined, scene);
  }
  std::erase_if(loops, [&](const Loop& loop) { return !joined[loop.newer]; });
  return joined;
}

absl::Status BendToLoops(const std::vector<bool>& joined,
                         std::vector<Loop>& loops, Scene& scene) {
  if (loops.empty()) return absl::OkStatus();
  PILOTAGE_RETURN_IF_ERROR(AdjustGraph(joined, loops, false, scene));
  const size_t wrong = std::erase_if(
      loops, [&](const Loop& loop) { return IsContradicted(scene, loop); });
  if (wrong == 0) return absl::OkStatus();
  return AdjustGraph(joined, loops, false, scene);
}

absl::Status BendToSurvey(const std::vector<bool>& joined,
                          const std::vector<Loop>& loops, Scene& scene) {
  PILOTAGE_ASSIGN_OR_RETURN(const Pose site_from_world,
                            FitSurvey(joined, scene));
  for (SceneKeyframe& keyframe : scene.keyframes) {
    MoveState(site_from_world, keyframe.state);
  }
  return AdjustGraph(joined, loops, true, scene);
}

void DropRetracedKeyframes(const std::vector<bool>& joined,
                           const std::vector<Loop>& loops, Scene& scene) {
  const auto count = static_cast<int>(joined.size());
  const auto mark_around = [&](int centre, int reach,
                               std::vector<bool>& marks) {
    for (int i = std::max(0, centre - reach);
         i <= std::min(count - 1, centre + reach); ++i) {
      if (scene.keyframes[i].run == scene.keyframes[centre].run)
        marks[i] = true;
    }
  };
  scene.tracks.clear();
  const std::vector<bool> new_place = ChooseStoredKeyframes(scene);
  std::vector<bool> recognised(count), needed(count);
  for (const Loop& loop : loops) mark_around(loop.newer, 3, recognised);
  for (int i = 0; i < count; ++i) {
    if (new_place[i] || !recognised[i] || !scene.keyframes[i].priors.empty()) {
      mark_around(i, kOverlapKeyframes, needed);
    }
  }
  std::vector<SceneKeyframe> kept;
  for (int i = 0; i < count; ++i) {
    if (!joined[i] || !needed[i]) continue;
    SceneKeyframe& keyframe = scene.keyframes[i];
    if (keyframe.odometry_link && !needed[i - 1]) {
      keyframe.imu_link.reset();
      keyframe.odometry_link.reset();
      if (!kept.empty() && kept.back().run == keyframe.run) {
        keyframe.odometry_link =
            OdometryFactor(kept.back().state.world_from_body.Inverse() *
                               keyframe.state.world_from_body,
                           keyframe.path_m - kept.back().path_m);
      }
    }
    kept.push_back(std::move(keyframe));
  }
  scene.keyframes = std::move(kept);
}

void HoldFirstKeyframe(Scene& scene) {
  const Pose shift{.translation =
                       -scene.keyframes[0].state.world_from_body.translation};
  for (SceneKeyframe& keyframe : scene.keyframes)
    MoveState(shift, keyframe.state);
  Matrix6d weight = PoseWeight(1e-4, 1e-5);
  weight(3, 3) = weight(4, 4) = 0;
  scene.keyframes[0].priors = {
      {scene.keyframes[0].state.world_from_body, {}, weight}};
}

}  // namespace pilotage
