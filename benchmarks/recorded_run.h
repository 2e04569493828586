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
  // Means for a frame, as it was stored.
  double encoded_bytes = 0;
  double decoding_s = 0;
};

// Refuses a recording with fewer than two frames, or with an image missing.
absl::StatusOr<RecordedRun> LoadRecordedRun(const std::filesystem::path& path);

}  // namespace pilotage
