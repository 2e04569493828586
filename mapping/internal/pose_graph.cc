#include "mapping/internal/pose_graph.h"

#include <algorithm>
#include <numeric>

#include "geometry/rotation.h"
#include "mapping/internal/run_links.h"
#include "mapping/internal/survey.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr double kLoopSigmaRad = 0.5 * kRadiansPerDegree;
constexpr double kLoopSigmaSteps = 0.25;
constexpr double kWrongLoopSigmas = 10;
constexpr double kOdometryTiltSigmaRad = 0.5 * kRadiansPerDegree;

void MoveState(const Pose& new_from_old, Bundle::State& state) {
  state.world_from_body = new_from_old * state.world_from_body;
  state.motion.head<3>() = new_from_old.rotation * state.motion.head<3>();
}

// About the world's origin.
void ScalePath(double factor, std::span<DraftKeyframe> keyframes) {
  for (DraftKeyframe& keyframe : keyframes) {
    keyframe.state.world_from_body.translation *= factor;
    keyframe.state.motion.head<3>() *= factor;
    keyframe.step_m *= factor;
    keyframe.path_m *= factor;
    if (keyframe.odometry_link) {
      keyframe.odometry_link->first_from_second.translation *= factor;
    }
    for (PoseFactor& prior : keyframe.priors) {
      prior.body_from_mark.translation *= factor;
    }
  }
}

Bundle::PoseLink LoopLink(DraftKeyframes keyframes, const Loop& loop) {
  const double sigma_m = kLoopSigmaSteps * keyframes[loop.newer].step_m;
  return {loop.older,
          loop.newer,
          {loop.older_from_newer, PoseWeight(sigma_m, kLoopSigmaRad)},
          true};
}

bool IsContradicted(DraftKeyframes keyframes, const Loop& loop) {
  Matrix6d unused;
  return LoopLink(keyframes, loop)
             .factor
             .Evaluate(keyframes[loop.older].state.world_from_body,
                       keyframes[loop.newer].state.world_from_body, &unused,
                       &unused)
             .norm() > kWrongLoopSigmas;
}

}  // namespace

// Even a map that was aligned with gravity is so only within its own error.
PoseGraph::PoseGraph(std::span<DraftKeyframe> keyframes,
                     std::vector<Loop> loops)
    : keyframes_(keyframes),
      loops_(std::move(loops)),
      up_{.known = !keyframes[0].state.fixed} {
  const int root = RootRun();
  for (const DraftKeyframe& keyframe : keyframes_) {
    joined_.push_back(keyframe.run == root);
  }
  while (const Loop* bridge = BestBridge()) JoinRun(*bridge);
  std::erase_if(loops_, [&](const Loop& loop) { return !joined_[loop.newer]; });
}

absl::Status PoseGraph::CloseLoops() {
  if (loops_.empty()) return absl::OkStatus();
  PILOTAGE_RETURN_IF_ERROR(Optimize(/*surveyed=*/false));
  const size_t wrong = std::erase_if(loops_, [&](const Loop& loop) {
    return IsContradicted(keyframes_, loop);
  });
  if (wrong == 0) return absl::OkStatus();
  return Optimize(/*surveyed=*/false);
}

absl::Status PoseGraph::MeetSurvey() {
  PILOTAGE_ASSIGN_OR_RETURN(const SurveyFit fit,
                            FitSurvey(joined_, keyframes_));
  ScalePath(fit.scale, keyframes_);
  for (Loop& loop : loops_) loop.older_from_newer.translation *= fit.scale;
  for (DraftKeyframe& keyframe : keyframes_) {
    MoveState(fit.site_from_scaled, keyframe.state);
  }
  return Optimize(/*surveyed=*/true);
}

// The first run of the group that is to be kept.
int PoseGraph::RootRun() const {
  if (keyframes_[0].state.fixed) return keyframes_[0].run;
  std::vector<int> group(keyframes_.back().run + 1);
  std::iota(group.begin(), group.end(), 0);
  for (const Loop& loop : loops_) {
    const int a = group[keyframes_[loop.older].run];
    const int b = group[keyframes_[loop.newer].run];
    std::replace(group.begin(), group.end(), std::max(a, b), std::min(a, b));
  }
  std::vector<int> sizes(group.size());
  for (const DraftKeyframe& keyframe : keyframes_) ++sizes[group[keyframe.run]];
  return static_cast<int>(std::max_element(sizes.begin(), sizes.end()) -
                          sizes.begin());
}

// Of the loops with one end joined, the one that most others agree with.
const Loop* PoseGraph::BestBridge() const {
  const Loop* best = nullptr;
  ptrdiff_t most = 0;
  for (const Loop& loop : loops_) {
    if (joined_[loop.older] == joined_[loop.newer]) continue;
    const ptrdiff_t support = std::count_if(
        loops_.begin(), loops_.end(),
        [&](const Loop& other) { return LoopsAgree(keyframes_, loop, other); });
    if (support > most) {
      most = support;
      best = &loop;
    }
  }
  return best;
}

// Moves the run at the loose end of `bridge`. A known up stays up.
void PoseGraph::JoinRun(const Loop& bridge) {
  const bool newer_is_loose = joined_[bridge.older];
  const DraftKeyframe& loose =
      keyframes_[newer_is_loose ? bridge.newer : bridge.older];
  Pose move = LoopCorrection(keyframes_, bridge);
  if (!newer_is_loose) move = move.Inverse();
  const Eigen::Vector3d up = move.rotation * Eigen::Vector3d::UnitZ();
  if (up_.known) {
    const Eigen::Vector3d& pivot = loose.state.world_from_body.translation;
    const Eigen::Quaterniond level =
        RotationBetween(up, Eigen::Vector3d::UnitZ()) * move.rotation;
    move = {level, move * pivot - level * pivot};
  } else {
    up_.in_world = up;
  }
  for (size_t i = 0; i < joined_.size(); ++i) {
    if (keyframes_[i].run != loose.run) continue;
    MoveState(move, keyframes_[i].state);
    joined_[i] = true;
  }
}

// What is not joined is fixed.
Bundle PoseGraph::OdometryGraph() const {
  Bundle graph;
  Matrix6d tilt_weight = Matrix6d::Zero();
  tilt_weight(3, 3) = tilt_weight(4, 4) = 1 / kOdometryTiltSigmaRad;
  for (int i = 0; i < std::ssize(joined_); ++i) {
    const DraftKeyframe& keyframe = keyframes_[i];
    graph.states.push_back(keyframe.state);
    graph.states[i].rig = kExactRig;
    graph.states[i].fixed |= !joined_[i];
    if (graph.states[i].fixed) continue;
    if (up_.known) {
      graph.priors.push_back(
          {i, {keyframe.state.world_from_body, {}, tilt_weight}});
    }
    if (!keyframe.odometry_link) continue;
    graph.pose_links.push_back(
        {i - 1, i,
         OdometryFactor(keyframe.odometry_link->first_from_second,
                        keyframe.path_m - keyframes_[i - 1].path_m)});
  }
  return graph;
}

// With `surveyed` the priors hold the graph; otherwise its first keyframe does.
absl::Status PoseGraph::Optimize(bool surveyed) {
  Bundle graph = OdometryGraph();
  for (const Loop& loop : loops_)
    graph.pose_links.push_back(LoopLink(keyframes_, loop));
  if (!surveyed) {
    graph
        .states[std::find(joined_.begin(), joined_.end(), true) -
                joined_.begin()]
        .fixed = true;
  }
  for (int i = 0; surveyed && i < std::ssize(joined_); ++i) {
    for (const PoseFactor& prior : keyframes_[i].priors) {
      if (joined_[i]) graph.priors.push_back({i, prior});
    }
  }
  PILOTAGE_RETURN_IF_ERROR(Adjust({.max_iterations = 50}, graph));
  for (size_t i = 0; i < joined_.size(); ++i) {
    Bundle::State& state = keyframes_[i].state;
    if (state.fixed) continue;
    MoveState(graph.states[i].world_from_body * state.world_from_body.Inverse(),
              state);
  }
  return absl::OkStatus();
}

void FixGauge(std::span<DraftKeyframe> keyframes) {
  const Pose shift{.translation =
                       -keyframes[0].state.world_from_body.translation};
  for (DraftKeyframe& keyframe : keyframes) MoveState(shift, keyframe.state);
  Matrix6d weight = PoseWeight(1e-4, 1e-5);
  weight(3, 3) = weight(4, 4) = 0;
  keyframes[0].priors = {{keyframes[0].state.world_from_body, {}, weight}};
}

}  // namespace pilotage
