// Plays a recording as a robot would, and writes down the answers.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "localizer/settings.h"
#include "mapdata/map_info.h"
#include "playback/control.h"
#include "playback/run_files.h"
#include "playback/uplink.h"
#include "transport/connection.h"

namespace pilotage {

struct RecordingRun {
  std::string recording;
  std::vector<std::string> calibration_files;
  std::vector<std::string> mask_files;
  std::string matches_file;
  std::string truth_file;  // For the report alone.
  std::string out;

  MapRef map;  // Without a name, plain odometry.
  // At most one of these. Without a server the work is done in this process.
  std::string store;
  std::optional<ConnectionOptions> server;
  double reconnect_timeout_s = 20;

  std::string robot;  // Empty gives the recording's name.
  std::string filter = "msoc-s-ikf";
  Settings settings;
  UplinkKind uplink = UplinkKind::kRecorded;
  bool realtime = false;
  std::optional<UncertainPose> hint;

  PlaybackControl control;
};

// A run that breaks off, or is asked to stop, still writes what
// it has: see the summary's outcome.
absl::StatusOr<RunSummary> PlayRecording(const RecordingRun& run);

}  // namespace pilotage
