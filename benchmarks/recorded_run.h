// A whole recording, decoded into memory so that decoding is not measured.
#pragma once

#include <filesystem>
#include <vector>

#include "absl/status/statusor.h"
#include "sensors/frame.h"
#include "sensors/imu.h"
#include "sensors/rig.h"

namespace pilotage {

struct RecordedRun {
  Rig rig;
  std::vector<Frame> frames;
  // For each frame, the samples since the one before.
  std::vector<std::vector<ImuSample>> imu;
};

// Refuses a recording with fewer than two frames, or with an image missing.
absl::StatusOr<RecordedRun> LoadRecordedRun(const std::filesystem::path& path);

}  // namespace pilotage
