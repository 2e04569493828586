#include "mapping/build.h"

#include <algorithm>
#include <iterator>
#include <optional>

#include "absl/strings/str_cat.h"
#include "mapping/internal/assembly.h"
#include "mapping/internal/data_association.h"
#include "mapping/internal/finishing.h"
#include "mapping/internal/fixed_features.h"
#include "mapping/internal/keyframe_culling.h"
#include "mapping/internal/odometry_keyframes.h"
#include "mapping/internal/pose_graph.h"
#include "mapping/internal/posed_keyframes.h"
#include "mapping/internal/refinement.h"
#include "mapping/internal/survey.h"
#include "sensors/status_macros.h"
#include "vision/descriptor.h"

namespace pilotage {
namespace {

// Between keyframes a few steps apart in one run, and across a closed loop.
constexpr PoseSlack kOdometrySlack{0.015, 0.003};
constexpr PoseSlack kLoopSlack{0.03, 0.007};

template <typename Item>
void MoveToEnd(std::vector<Item> items, std::vector<Item>& all) {
  std::move(items.begin(), items.end(), std::back_inserter(all));
}

// Appends the keyframes of the map's newest source. With poses, a recording is
// one run.
absl::Status ReadRecording(const MapData& map, const BuildOptions& options,
                           std::optional<Eigen::Vector3d>& origin_in_map,
                           RecordedKeyframes& all) {
  const std::string& path = map.description.sources.back();
  const bool posed = !options.poses.empty();
  PILOTAGE_ASSIGN_OR_RETURN(
      RecordedKeyframes read,
      posed ? ReadPosedKeyframes(path, options, origin_in_map)
            : ReadOdometryKeyframes(path, options, *origin_in_map));
  if (std::optional<Warning> fixed = RemoveFixedFeatures(read.keyframes)) {
    read.warnings.push_back(*std::move(fixed));
  }
  const int source = static_cast<int>(map.description.sources.size()) - 1;
  const int first_run =
      all.keyframes.empty() ? 0 : all.keyframes.back().run + 1;
  for (DraftKeyframe& keyframe : read.keyframes) {
    keyframe.recording = source;
    keyframe.run += first_run;
    keyframe.state.rig += static_cast<int>(all.calibrations.size());
  }
  MoveToEnd(std::move(read.keyframes), all.keyframes);
  MoveToEnd(std::move(read.warnings), all.warnings);
  MoveToEnd(std::move(read.calibrations), all.calibrations);
  return absl::OkStatus();
}

// A whole recording that is not joined is an error, and a part of one a
// warning.
absl::Status ReviewJoinedRuns(DraftKeyframes keyframes,
                              const std::vector<bool>& joined,
                              const MapData& map,
                              std::vector<Warning>& warnings) {
  const std::vector<std::string>& sources = map.description.sources;
  std::vector<int> all(sources.size()), lost(sources.size());
  for (size_t i = map.keyframes.size(); i < joined.size(); ++i) {
    ++all[keyframes[i].recording];
    if (!joined[i]) ++lost[keyframes[i].recording];
  }
  for (size_t i = 0; i < sources.size(); ++i) {
    if (lost[i] == 0) continue;
    if (lost[i] == all[i]) {
      return absl::FailedPreconditionError(absl::StrCat(
          "no place in ", sources[i],
          " was recognised in the rest of the map; record a few metres of a "
          "mapped path, facing the same way, or give --poses"));
    }
    warnings.push_back(
        {"run_left_out",
         absl::StrCat("odometry broke off in ", sources[i], ", and ", lost[i],
                      " of its ", all[i],
                      " keyframes could not be joined to the rest; record that "
                      "part again, and add it with `pilotage map extend`")});
  }
  return absl::OkStatus();
}

// Takes runs of odometry into the map's frame, with the drift of loops removed,
// and returns where up is in that frame.
absl::StatusOr<Vertical> PlaceRuns(const BuildOptions& options,
                                   const Eigen::Vector3d& origin_in_map,
                                   std::vector<DraftKeyframe>& keyframes,
                                   std::vector<Warning>& warnings,
                                   MapData& map) {
  options.progress("matching", 0);
  const std::vector<LandmarkTrack> tracks = JoinTracks(
      Observations(keyframes),
      MatchPairs(keyframes, SequentialPairs(keyframes), kOdometrySlack),
      kOdometrySlack);
  PILOTAGE_ASSIGN_OR_RETURN(
      std::vector<Loop> loops,
      FindLoops(keyframes, tracks, origin_in_map, map, options.progress));
  PoseGraph graph(keyframes, std::move(loops));
  PILOTAGE_RETURN_IF_ERROR(
      ReviewJoinedRuns(keyframes, graph.joined(), map, warnings));
  PILOTAGE_RETURN_IF_ERROR(graph.CloseLoops());
  if (!options.survey.empty()) PILOTAGE_RETURN_IF_ERROR(graph.MeetSurvey());
  map.description.quality.loop_closures += CountLoopClosures(graph.loops());
  keyframes =
      CullKeyframes(std::move(keyframes), graph.joined(), graph.loops());
  if (options.survey.empty() && map.keyframes.empty()) FixGauge(keyframes);
  return graph.up();
}

// Empty where the first given pose is to decide.
std::optional<Eigen::Vector3d> OriginOf(const MapData& map,
                                        const BuildOptions& options) {
  if (!map.keyframes.empty())
    return map.keyframes[0].pose.map_from_cam.translation;
  if (!options.survey.empty()) return options.survey[0].position;
  if (options.poses.empty()) return Eigen::Vector3d::Zero();
  return {};
}

absl::StatusOr<MapData> AddRecordings(MapData map,
                                      std::span<const std::string> recordings,
                                      const BuildOptions& options) {
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  std::optional<Eigen::Vector3d> origin_in_map = OriginOf(map, options);
  FixedPart fixed;
  if (!map.keyframes.empty()) fixed = FixedPartOf(map, *origin_in_map);
  RecordedKeyframes read{std::move(fixed.keyframes)};
  for (const std::string& path : recordings) {
    map.description.sources.push_back(path);
    PILOTAGE_RETURN_IF_ERROR(ReadRecording(map, options, origin_in_map, read));
  }
  auto& [keyframes, warnings, calibrations] = read;
  if (keyframes.size() == map.keyframes.size()) {
    return absl::InvalidArgumentError(
        "no image of the recordings could be read; see `pilotage check`");
  }
  const PoseAccuracy* given =
      options.poses.empty() ? nullptr : &options.pose_accuracy;
  Vertical up;
  if (given == nullptr) {
    PILOTAGE_ASSIGN_OR_RETURN(
        up, PlaceRuns(options, *origin_in_map, keyframes, warnings, map));
  }
  PILOTAGE_ASSIGN_OR_RETURN(
      const Refinement refined,
      Refine(std::move(keyframes),
             PriorsOf(calibrations, given != nullptr ? given->sigma_m : 0),
             fixed.tracks, up, given != nullptr ? SlackOf(*given) : kLoopSlack,
             options.progress));
  if (!options.survey.empty()) {
    MoveToEnd(ReviewSurvey(options.survey.size(), refined.keyframes), warnings);
  }
  PILOTAGE_RETURN_IF_ERROR(FinishMap(refined, *origin_in_map, given,
                                     std::move(warnings), options.progress,
                                     calibrations, map));
  size_t source = map.description.sources.size() - calibrations.size();
  for (const Calibration& calibration : calibrations) {
    options.on_calibration(calibration);
    if (calibration.rig.Validate().ok()) {
      map.description.rigs[static_cast<int>(source)] = calibration.rig;
    }
    ++source;
  }
  return map;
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
  return AddRecordings(
      {.description = {.gravity_aligned = options.poses.empty(),
                       .gauge = GaugeOf(options)}},
      recordings, options);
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
  return AddRecordings(std::move(map), recordings, options);
}

}  // namespace pilotage
