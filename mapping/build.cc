#include "mapping/build.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "mapping/internal/assembly.h"
#include "mapping/internal/finishing.h"
#include "mapping/internal/odometry_keyframes.h"
#include "mapping/internal/pose_graph.h"
#include "mapping/internal/posed_keyframes.h"
#include "mapping/internal/refinement.h"
#include "mapping/internal/survey.h"
#include "mapping/internal/tracks.h"
#include "sensors/status_macros.h"
#include "vision/descriptor.h"

namespace pilotage {
namespace {

// Between keyframes a few steps apart in one run, and across a closed loop.
constexpr PoseSlack kOdometrySlack{0.015, 0.003};
constexpr PoseSlack kLoopSlack{0.03, 0.007};

// A whole recording that is not joined is an error, and a part of one a
// warning.
absl::Status ReviewJoinedRuns(const std::vector<bool>& joined,
                              const MapData& map, Scene& scene) {
  const std::vector<std::string>& sources = map.description.sources;
  std::vector<int> all(sources.size()), lost(sources.size());
  for (size_t i = map.keyframes.size(); i < joined.size(); ++i) {
    ++all[scene.keyframes[i].recording];
    if (!joined[i]) ++lost[scene.keyframes[i].recording];
  }
  for (size_t i = 0; i < sources.size(); ++i) {
    if (lost[i] == 0) continue;
    if (lost[i] == all[i]) {
      return absl::FailedPreconditionError(absl::StrCat(
          "no place in ", sources[i],
          " was recognised in the rest of the map; record a few metres of a "
          "mapped path, facing the same way, or give --poses"));
    }
    scene.warnings.push_back(
        {"run_left_out",
         absl::StrCat("odometry broke off in ", sources[i], ", and ", lost[i],
                      " of its ", all[i],
                      " keyframes could not be joined to the rest; record that "
                      "part again, and add it with `pilotage map extend`")});
  }
  return absl::OkStatus();
}

// Loops found at keyframes in a row are one return to a place.
int CountReturns(const std::vector<Loop>& loops) {
  constexpr int kLongestGapKeyframes = 10;
  int returns = 0;
  for (size_t i = 0; i < loops.size(); ++i) {
    if (i == 0 || loops[i].newer > loops[i - 1].newer + kLongestGapKeyframes) {
      ++returns;
    }
  }
  return returns;
}

// Takes runs of odometry into the map's frame, with the drift of loops removed.
absl::Status PlaceRuns(const BuildOptions& options, Scene& scene,
                       MapData& map) {
  options.progress("matching", 0);
  JoinTracks(MatchPairs(scene, SequentialPairs(scene), kOdometrySlack),
             kOdometrySlack, scene);
  PILOTAGE_ASSIGN_OR_RETURN(std::vector<Loop> loops,
                            FindLoops(scene, map, options.progress));
  const std::vector<bool> joined = JoinRuns(loops, scene);
  PILOTAGE_RETURN_IF_ERROR(ReviewJoinedRuns(joined, map, scene));
  PILOTAGE_RETURN_IF_ERROR(BendToLoops(joined, loops, scene));
  if (!options.survey.empty()) {
    PILOTAGE_RETURN_IF_ERROR(BendToSurvey(joined, loops, scene));
  }
  map.description.quality.loop_closures += CountReturns(loops);
  DropRetracedKeyframes(joined, loops, scene);
  if (options.survey.empty() && map.keyframes.empty()) HoldFirstKeyframe(scene);
  return absl::OkStatus();
}

// The scene's keyframes so far are the map's.
absl::Status AddRecordings(std::span<const std::string> recordings,
                           const BuildOptions& options, Scene& scene,
                           MapData& map) {
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  const bool posed = !options.poses.empty();
  for (const std::string& path : recordings) {
    const auto index = static_cast<int>(map.description.sources.size());
    map.description.sources.push_back(path);
    PILOTAGE_RETURN_IF_ERROR((posed ? AddPosedRecording : AddOdometryRecording)(
        path, index, options, scene));
  }
  if (scene.keyframes.size() == map.keyframes.size()) {
    return absl::InvalidArgumentError(
        "no image of the recordings could be read; see `pilotage check`");
  }
  if (posed) {
    return FinishPosedMap(options.pose_accuracy, options.progress, scene, map);
  }
  PILOTAGE_RETURN_IF_ERROR(PlaceRuns(options, scene, map));
  if (!scene.keyframes.back().state.fixed) {
    PILOTAGE_RETURN_IF_ERROR(RefineScene(kLoopSlack, options.progress, scene));
  }
  if (!options.survey.empty()) ReviewSurvey(options.survey.size(), scene);
  return FinishMap(scene, nullptr, options.progress, map);
}

std::string GaugeOf(const BuildOptions& options) {
  if (!options.poses.empty()) return "the frame of the given poses";
  if (!options.survey.empty()) return "the frame of the surveyed positions";
  return "the position and heading of the IMU at the first keyframe, and "
         "gravity";
}

}  // namespace

absl::StatusOr<MapData> BuildMap(std::span<const std::string> recordings,
                                 const BuildOptions& options) {
  MapData map{.description = {.gravity_aligned = options.poses.empty(),
                              .gauge = GaugeOf(options)}};
  Scene scene;
  if (!options.survey.empty()) scene.origin_in_map = options.survey[0].position;
  PILOTAGE_RETURN_IF_ERROR(AddRecordings(recordings, options, scene, map));
  return map;
}

absl::StatusOr<MapData> ExtendMap(MapData map,
                                  std::span<const std::string> recordings,
                                  const BuildOptions& options) {
  if (map.landmarks.empty() || map.description.descriptor != kDescriptorName) {
    return absl::FailedPreconditionError(
        absl::StrCat("only a map with landmarks described by ", kDescriptorName,
                     " can be extended; build this one again from its images"));
  }
  if (!options.survey.empty()) {
    return absl::InvalidArgumentError(
        "an extension keeps the map's frame, so it takes no surveyed "
        "positions");
  }
  if (map.description.sources.empty()) map.description.sources = {"unknown"};
  Scene scene = SceneOfMap(map);
  PILOTAGE_RETURN_IF_ERROR(AddRecordings(recordings, options, scene, map));
  return map;
}

}  // namespace pilotage
