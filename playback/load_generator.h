// Many live robots from one recording, for the price of one.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "mapdata/map_info.h"
#include "playback/control.h"
#include "playback/latency.h"
#include "playback/uplink.h"
#include "transport/connection.h"

namespace pilotage {

struct FleetLoad {
  std::string recording;
  std::vector<std::string> calibration_files;
  ConnectionOptions server;
  MapRef map;
  UplinkKind uplink = UplinkKind::kJpeg;
  int robots = 8;
  std::string name = "load";  // The robots are NAME-1, NAME-2 and so on.
  // For each robot; 0 plays the recording once. At its end a robot resets, on
  // the same stream, and plays it again.
  double duration_s = 0;
  double ramp_s = 2;  // The robots start one by one over this time.

  PlaybackControl control;
};

struct FleetLoadResult {
  int64_t sent_frames = 0;
  int64_t answered_frames = 0;
  int64_t localized_frames = 0;
  int64_t reconnects = 0;
  // From when a frame was due to be sent, so a slow generator counts too.
  LatencyHistogram latency;
  double robot_bits_per_s = 0;
  double generator_cores = 0;
  std::vector<absl::Status> failures;  // One for each robot that failed.
};

// The frames are encoded once and kept in memory, up to 1 GiB.
absl::StatusOr<FleetLoadResult> RunFleetLoad(const FleetLoad& load);

}  // namespace pilotage
