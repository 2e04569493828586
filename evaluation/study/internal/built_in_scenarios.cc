// Scenarios that need no files. Every run draws a fresh map.
#include <cmath>
#include <numbers>

#include "evaluation/simulation/feature_simulation.h"
#include "evaluation/simulation/rigs.h"
#include "evaluation/study/internal/scenarios.h"

namespace pilotage {
namespace {

// As in the authors' files: the map is not gravity-aligned, and was made from
// 2 m behind the robot's path.
struct World {
  double duration_s = 0;
  Path path = SaddlePath();
  std::vector<Pose> keyframes = SamplePath(SaddlePath(22), 200, 0.2);
  SimulatedMapOptions map = {
      .map_from_local = {YawPitchRoll(0, std::numbers::pi / 2), {10, 5, 6}}};
  Eigen::Vector3d map_origin = Eigen::Vector3d::Zero();
  FeatureSimulationOptions robot;
  LocalizerOptions options = ExactCalibrationOptions();
  bool draws_rig =
      false;  // Whether the true rig differs from the declared one.
};

StudyCase CaseOf(const std::string& name, const World& world) {
  return {name, [world](uint64_t seed) {
            const Rig rig = SaddleRig();
            SimulatedMapOptions moved = world.map;
            moved.map_from_local.translation += world.map_origin;
            const auto map = std::make_shared<SimulatedMap>(
                rig.cameras[0], world.keyframes, moved, seed);
            return Trial{
                .rig = rig,
                .options = world.options,
                .map = map,
                .map_from_local = world.map.map_from_local,
                .map_origin = world.map_origin,
                .frames = std::llround(
                    std::ceil(world.duration_s * world.robot.frame_rate_hz)),
                .next = [simulation = FeatureSimulation(
                             world.draws_rig ? DrawRig(rig, seed) : rig,
                             world.path, world.robot, map, seed)]() mutable {
                  return simulation.Next();
                }};
          }};
}

// As a robot with images works: the keypoints are its tracks.
World WithTrackedMatches(World world, double query_period_s = 0) {
  world.robot.query_period_s = query_period_s;
  world.robot.landmark_track_fraction = 0.4;
  world.robot.max_keypoints = world.robot.tracker.tracks;
  return world;
}

std::vector<StudyCase> BothKindsOfMatches(const World& world) {
  return {CaseOf("single matches", world),
          CaseOf("followed matches", WithTrackedMatches(world))};
}

// No map for the first tenth of the time, nor from 40% to 80% of it.
World PaperWorld(double duration_s) {
  World world{.duration_s = duration_s, .options = PaperOptions()};
  world.robot.unmapped = {{0, 0.1 * duration_s},
                          {0.4 * duration_s, 0.8 * duration_s}};
  return world;
}

std::vector<StudyCase> SaddleCases(double duration_s) {
  return {CaseOf("noisy map", PaperWorld(duration_s))};
}

std::vector<StudyCase> PerfectSaddleCases(double duration_s) {
  World world = PaperWorld(duration_s);
  world.map.sigma_m = 1e-4;
  world.map.sigma_rad = 0.01 * kRadiansPerDegree;
  return {CaseOf("perfect map", world)};
}

std::vector<StudyCase> FollowingCases(double duration_s) {
  const World world{duration_s};
  World followed = world;
  followed.robot.track_fresh_keypoints = true;
  World with_more_views = WithTrackedMatches(world);
  with_more_views.map.views = kMaxLandmarkViews;
  World with_all_tracks = with_more_views;
  with_all_tracks.robot.landmark_track_fraction = 1;
  return {CaseOf("one match every 2 s", world),
          CaseOf("the same, followed", followed),
          CaseOf("tracks matched", WithTrackedMatches(world)),
          CaseOf("tracks matched, four views", with_more_views),
          CaseOf("every track matched, four views", with_all_tracks)};
}

std::vector<StudyCase> ParkedCases(double duration_s) {
  World world{.duration_s = duration_s,
              .path = ParkAfter(SaddlePath(), 0),
              .keyframes = {SaddlePath(22)(1)}};
  world.robot.query_period_s = 0;
  world.robot.tracker.loss_per_frame = 0.01;
  return BothKindsOfMatches(world);
}

std::vector<StudyCase> LapCases(double duration_s) {
  const auto ten_second_lap = [](double radius_m) -> Path {
    return [path = SaddlePath(radius_m)](double time_s) {
      return path(time_s * kSaddleLapS / 10);
    };
  };
  World world{.duration_s = duration_s,
              .path = ten_second_lap(6),
              .keyframes = SamplePath(ten_second_lap(8), 10, 1)};
  world.robot.query_period_s = 1;
  return BothKindsOfMatches(world);
}

std::vector<StudyCase> DriftCases(double duration_s) {
  World shared = WithTrackedMatches({duration_s});
  shared.map.sigma_m = 0.01;
  shared.map.sigma_rad = 0.1 * kRadiansPerDegree;
  shared.map.drift_sigma_m = 0.1;
  shared.map.drift_sigma_rad = 0.5 * kRadiansPerDegree;
  shared.map.drift_keyframes = 25;
  shared.map.views = 3;
  World independent = shared;
  independent.map.state_drift_as_shared = false;
  return {CaseOf("stored as shared", shared),
          CaseOf("stored as independent", independent)};
}

std::vector<StudyCase> WrongMatchCases(double duration_s) {
  World world{duration_s};
  world.map.wrong_match_fraction = 0.3;
  world.map.heed_guidance = false;
  return BothKindsOfMatches(world);
}

// Halfway through, 12 m of the path look just like the far side of the lap.
std::vector<StudyCase> LookAlikeCases(double duration_s) {
  World world{duration_s};
  world.map.heed_guidance = false;
  world.robot.look_alike = {duration_s / 2, duration_s / 2 + 4};
  world.robot.original_from_copy = {YawPitchRoll(std::numbers::pi),
                                    {-2 * kSaddleRadiusM, 0, 0}};
  return BothKindsOfMatches(world);
}

std::vector<StudyCase> LateCases(double duration_s) {
  World world{duration_s};
  world.options.answer_delay_frames =
      static_cast<int>(std::lround(0.3 * world.robot.frame_rate_hz));
  return BothKindsOfMatches(world);
}

std::vector<StudyCase> UtmCases(double duration_s) {
  World world = WithTrackedMatches({duration_s});
  std::vector<StudyCase> cases = {CaseOf("at the origin", world)};
  world.map_origin = {465'000, 5'247'000, 400};
  cases.push_back(CaseOf("at UTM coordinates", world));
  cases.back().repeats_first = true;
  return cases;
}

std::vector<StudyCase> RandomRigCases(double duration_s) {
  World held = WithTrackedMatches({duration_s}, 0.5);
  held.draws_rig = true;
  held.map.sigma_m = 0.01;
  held.map.sigma_rad = 0.1 * kRadiansPerDegree;
  World estimated = held;
  estimated.options = {};
  return {CaseOf("estimated", estimated), CaseOf("taken as exact", held)};
}

// Far more keyframes and landmarks than a session remembers.
std::vector<StudyCase> LongRunCases(double duration_s) {
  World world = WithTrackedMatches({duration_s}, 1);
  world.keyframes = SamplePath(SaddlePath(22), 2000, 0.02);
  return {CaseOf("2,000 keyframes", world)};
}

Scenario BuiltIn(const char* name, const char* summary,
                 std::vector<StudyCase> (*cases)(double duration_s),
                 double duration_s, int runs = 20) {
  return {
      name, summary,
      [cases](const ScenarioInput& input) { return cases(input.duration_s); },
      duration_s, runs};
}

}  // namespace

std::vector<Scenario> BuiltInScenarios() {
  return {
      // The relative transform hardly changes in a run, so its NEES needs many.
      BuiltIn("saddle",
              "The paper's saddle, with a noisy map and a gap in the matches.",
              SaddleCases, 400, 60),
      BuiltIn("saddle-perfect", "The same with an all but perfect map.",
              PerfectSaddleCases, 400),
      BuiltIn("following",
              "Matches followed by the tracker, against one every 2 s.",
              FollowingCases, 120),
      BuiltIn("parked", "A robot parked in front of one keyframe.", ParkedCases,
              600),
      BuiltIn("laps", "Laps of 10 s past the same ten keyframes.", LapCases,
              500),
      BuiltIn("drift", "A map whose error is smooth drift.", DriftCases, 40),
      BuiltIn("wrong-matches", "30% of the matches are wrong.", WrongMatchCases,
              40),
      BuiltIn("look-alike", "A place that looks just like another.",
              LookAlikeCases, 40),
      BuiltIn("late", "The map's answers come 300 ms late.", LateCases, 40),
      BuiltIn("utm", "One map at the origin and at UTM-sized coordinates.",
              UtmCases, 40),
      BuiltIn("random-rig",
              "Every part of the robot's rig is off, by a draw from its prior.",
              RandomRigCases, 40, 30),
      BuiltIn("eight-hours", "One long shift in a large map.", LongRunCases,
              8 * 3600, 1)};
}

}  // namespace pilotage
