// Settings of the filter.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace pilotage {

// The five filters of the paper.
enum class FilterKind {
  kOdometry,  // Invariant error; ignores the map.
  kMscEkf,    // Standard error; takes the map as exact.
  kMscSEkf,   // Standard error; keyframes are Schmidt states.
  kMscIkf,    // Invariant error; takes the map as exact.
  kMsocSIkf,  // Invariant error, Schmidt states, observability constraint.
};

// "odometry", "msc-ekf", "msc-s-ekf", "msc-ikf" or "msoc-s-ikf".
const char* FilterName(FilterKind kind);
absl::StatusOr<FilterKind> ParseFilterKind(const std::string& name);

struct FilterOptions {
  FilterKind kind = FilterKind::kMsocSIkf;
  int max_clones = 11;          // Past poses in the window.
  int max_state_features = 12;  // Long tracks whose points stay in the state.
  double pixel_sigma = 1.0;     // Noise of a tracked point, in pixels.

  // How far the calibration may be off. Zero holds that part fixed. A camera's
  // own mounting_sigma replaces the first two.
  double extrinsic_sigma_rad = 0.003;
  double extrinsic_sigma_m = 0.005;
  double time_offset_sigma_s = 0.02;

  // How many keyframes and landmarks keep their exact correlation with the
  // state. These bound a session's memory.
  int max_remembered_keyframes = 300;
  int max_remembered_landmarks = 500;

  // Whether lenses, readout times, the IMU's scale and the drift of the time
  // offset are estimated, from the rig's sigmas. If not, they are held.
  bool estimate_intrinsics = true;

  absl::Status Validate() const;
};

}  // namespace pilotage
