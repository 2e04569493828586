#include "mapping/internal/loops.h"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <vector>

#include "geometry/rotation.h"
#include "mapping/internal/odometry_keyframes.h"
#include "mapping/internal/pose_graph.h"

namespace pilotage {
namespace {

constexpr int kLapKeyframes = 100;
constexpr double kLapStepM = 1;

Pose YawPose(double yaw_rad, const Eigen::Vector3d& position) {
  return {ExpRotation(yaw_rad * Eigen::Vector3d::UnitZ()), position};
}

Pose LapStep(double drift_rad) {
  return YawPose(2 * std::numbers::pi / kLapKeyframes + drift_rad,
                 {kLapStepM, 0, 0});
}

// Odometry round a circle that turns `drift_rad` too far at each keyframe. The
// cameras look along the path.
void AddCirclingRun(int count, Pose world_from_body, double drift_rad,
                    Scene& scene) {
  const int run = scene.keyframes.empty() ? 0 : scene.keyframes.back().run + 1;
  for (int i = 0; i < count; ++i) {
    SceneKeyframe keyframe{.state = {world_from_body},
                           .step_m = kLapStepM,
                           .run = run,
                           .path_m = i * kLapStepM};
    keyframe.camera.imu_from_cam.rotation =
        RotationBetween(Eigen::Vector3d::UnitZ(), Eigen::Vector3d::UnitX());
    if (i > 0)
      keyframe.odometry_link = OdometryFactor(LapStep(drift_rad), kLapStepM);
    scene.keyframes.push_back(keyframe);
    world_from_body = world_from_body * LapStep(drift_rad);
  }
}

// Says that `count` keyframes from `newer` on are exactly at those from `older`
// on.
std::vector<Loop> LoopsInARow(int older, int newer, int count) {
  std::vector<Loop> loops;
  for (int i = 0; i < count; ++i) loops.push_back({older + i, newer + i});
  return loops;
}

double GapBetween(const Scene& scene, int a, int b) {
  return (scene.keyframes[a].state.world_from_body.translation -
          scene.keyframes[b].state.world_from_body.translation)
      .norm();
}

TEST(Loops, NeedConfirmingAndMustFitOdometryAndGravity) {
  Scene scene;
  AddCirclingRun(110, {}, 0.0005, scene);
  EXPECT_EQ(ConfirmedLoops(scene, LoopsInARow(0, 100, 3)).size(), 3u);
  EXPECT_TRUE(ConfirmedLoops(scene, LoopsInARow(0, 100, 1)).empty());
  // A place that looks alike, on the far side of the circle.
  EXPECT_TRUE(ConfirmedLoops(scene, LoopsInARow(50, 100, 3)).empty());
  std::vector<Loop> tilted = LoopsInARow(0, 100, 3);
  for (Loop& loop : tilted)
    loop.older_from_newer.rotation = ExpRotation({0.1, 0, 0});
  EXPECT_TRUE(ConfirmedLoops(scene, tilted).empty());
}

TEST(PoseGraph, ClosesALoopAndRejectsAWrongOne) {
  Scene scene;
  AddCirclingRun(110, {}, 0.0005, scene);
  ASSERT_GT(GapBetween(scene, 0, 100), 0.5);
  std::vector<Loop> loops = LoopsInARow(0, 100, 5);
  loops.push_back({1, 105});
  const std::vector<bool> joined = JoinRuns(loops, scene);
  ASSERT_TRUE(BendToLoops(joined, loops, scene).ok());
  EXPECT_EQ(loops.size(), 5u);
  EXPECT_LT(GapBetween(scene, 0, 100), 0.1);
}

TEST(PoseGraph, JoinsTheLargestGroupOfRunsAndDropsTheRest) {
  Scene scene;
  AddCirclingRun(5, {}, 0, scene);
  AddCirclingRun(30, YawPose(1, {50, 0, 0}), 0, scene);
  AddCirclingRun(30, YawPose(-2, {0, 9, 3}), 0, scene);
  std::vector<Loop> loops = LoopsInARow(30, 35, 4);
  const std::vector<bool> joined = JoinRuns(loops, scene);
  EXPECT_LT(GapBetween(scene, 34, 39), 1e-9);
  DropRetracedKeyframes(joined, loops, scene);
  ASSERT_EQ(scene.keyframes.size(), 60u);
  EXPECT_EQ(scene.keyframes.front().run, 1);
}

TEST(PoseGraph, KeepsOneOfTenLaps) {
  Scene scene;
  AddCirclingRun(10 * kLapKeyframes, {}, 0, scene);
  std::vector<Loop> loops;
  for (int i = kLapKeyframes; i < 10 * kLapKeyframes; ++i) {
    loops.push_back({i % kLapKeyframes, i});
  }
  DropRetracedKeyframes(JoinRuns(loops, scene), loops, scene);
  EXPECT_GT(scene.keyframes.size(), 100u);
  EXPECT_LT(scene.keyframes.size(), 115u);
}

}  // namespace
}  // namespace pilotage
