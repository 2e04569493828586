#include "mapping/internal/loops.h"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <vector>

#include "geometry/rotation.h"
#include "mapping/internal/keyframe_culling.h"
#include "mapping/internal/pose_graph.h"
#include "mapping/internal/run_links.h"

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
                    std::vector<DraftKeyframe>& keyframes) {
  const int run = keyframes.empty() ? 0 : keyframes.back().run + 1;
  for (int i = 0; i < count; ++i) {
    DraftKeyframe keyframe{.state = {world_from_body},
                           .step_m = kLapStepM,
                           .run = run,
                           .path_m = i * kLapStepM};
    keyframe.camera.imu_from_cam.rotation =
        RotationBetween(Eigen::Vector3d::UnitZ(), Eigen::Vector3d::UnitX());
    if (i > 0)
      keyframe.odometry_link = OdometryFactor(LapStep(drift_rad), kLapStepM);
    keyframes.push_back(keyframe);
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

double GapBetween(DraftKeyframes keyframes, int a, int b) {
  return (keyframes[a].state.world_from_body.translation -
          keyframes[b].state.world_from_body.translation)
      .norm();
}

TEST(Loops, NeedConfirmingAndMustFitOdometryAndGravity) {
  std::vector<DraftKeyframe> keyframes;
  AddCirclingRun(110, {}, 0.0005, keyframes);
  EXPECT_EQ(ConfirmedLoops(keyframes, LoopsInARow(0, 100, 3)).size(), 3u);
  EXPECT_TRUE(ConfirmedLoops(keyframes, LoopsInARow(0, 100, 1)).empty());
  // A place that looks alike, on the far side of the circle.
  EXPECT_TRUE(ConfirmedLoops(keyframes, LoopsInARow(50, 100, 3)).empty());
  std::vector<Loop> tilted = LoopsInARow(0, 100, 3);
  for (Loop& loop : tilted)
    loop.older_from_newer.rotation = ExpRotation({0.1, 0, 0});
  EXPECT_TRUE(ConfirmedLoops(keyframes, tilted).empty());
}

TEST(PoseGraph, ClosesALoopAndRejectsAWrongOne) {
  std::vector<DraftKeyframe> keyframes;
  AddCirclingRun(110, {}, 0.0005, keyframes);
  ASSERT_GT(GapBetween(keyframes, 0, 100), 0.5);
  std::vector<Loop> loops = LoopsInARow(0, 100, 5);
  loops.push_back({1, 105});
  PoseGraph graph(keyframes, loops);
  ASSERT_TRUE(graph.CloseLoops().ok());
  EXPECT_EQ(graph.loops().size(), 5u);
  EXPECT_LT(GapBetween(keyframes, 0, 100), 0.1);
}

TEST(PoseGraph, JoinsTheLargestGroupOfRunsAndDropsTheRest) {
  std::vector<DraftKeyframe> keyframes;
  AddCirclingRun(5, {}, 0, keyframes);
  AddCirclingRun(30, YawPose(1, {50, 0, 0}), 0, keyframes);
  AddCirclingRun(30, YawPose(-2, {0, 9, 3}), 0, keyframes);
  const PoseGraph graph(keyframes, LoopsInARow(30, 35, 4));
  EXPECT_LT(GapBetween(keyframes, 34, 39), 1e-9);
  keyframes = CullKeyframes(keyframes, graph.joined(), graph.loops());
  ASSERT_EQ(keyframes.size(), 60u);
  EXPECT_EQ(keyframes.front().run, 1);
}

TEST(PoseGraph, TakesTheScaleOfASurveyUnlessThatIsInFeet) {
  for (const double scale : {1.4, 3.28}) {
    std::vector<DraftKeyframe> keyframes;
    AddCirclingRun(60, {}, 0, keyframes);
    const double gap_m = GapBetween(keyframes, 5, 45);
    for (const int i : {0, 20, 40, 59}) {
      const Eigen::Vector3d in_site =
          YawPose(2, {7, -3, 1}) *
          (scale * keyframes[i].state.world_from_body.translation);
      keyframes[i].priors = {
          {{.translation = in_site}, {}, PoseWeight(0.02, 1e9)}};
    }
    const absl::Status met = PoseGraph(keyframes, {}).MeetSurvey();
    EXPECT_EQ(met.ok(), scale < 2) << met;
    EXPECT_NEAR(GapBetween(keyframes, 5, 45), (met.ok() ? scale : 1) * gap_m,
                0.01);
  }
}

TEST(PoseGraph, KeepsOneOfTenLaps) {
  std::vector<DraftKeyframe> keyframes;
  AddCirclingRun(10 * kLapKeyframes, {}, 0, keyframes);
  std::vector<Loop> loops;
  for (int i = kLapKeyframes; i < 10 * kLapKeyframes; ++i) {
    loops.push_back({i % kLapKeyframes, i});
  }
  const PoseGraph graph(keyframes, loops);
  keyframes = CullKeyframes(keyframes, graph.joined(), graph.loops());
  EXPECT_GT(keyframes.size(), 100u);
  EXPECT_LT(keyframes.size(), 115u);
}

}  // namespace
}  // namespace pilotage
