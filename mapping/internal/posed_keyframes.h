// Chooses keyframes from a recording whose poses are given.
#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "mapping/internal/recordings.h"
#include "mapping/options.h"

namespace pilotage {

// Puts a described keyframe at a given pose, which becomes its prior. It
// follows `earlier`, those of its recording so far. An empty origin is set to
// its position.
void PlaceAtGivenPose(const Pose& map_from_body, const PoseAccuracy& accuracy,
                      DraftKeyframes earlier,
                      std::optional<Eigen::Vector3d>& origin_in_map,
                      DraftKeyframe& keyframe);

// Takes every frame of a sparse recording, and of a video those with a new
// view.
absl::StatusOr<RecordedKeyframes> ReadPosedKeyframes(
    const std::string& path, const BuildOptions& options,
    std::optional<Eigen::Vector3d>& origin_in_map);

}  // namespace pilotage
