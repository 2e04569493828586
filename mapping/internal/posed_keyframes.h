// Chooses keyframes from a recording whose poses are given.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "mapping/internal/scene.h"
#include "mapping/options.h"

namespace pilotage {

// Appends a described keyframe at a given pose, which becomes its prior. The
// first keyframe of a scene sets the scene's origin.
void AddPosedKeyframe(SceneKeyframe keyframe, const Pose& map_from_body,
                      const PoseAccuracy& accuracy, Scene& scene);

// Takes every frame of a sparse recording, and of a video those with a new
// view.
absl::Status AddPosedRecording(const std::string& path, int recording_index,
                               const BuildOptions& options, Scene& scene);

}  // namespace pilotage
