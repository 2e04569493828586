// Where each tool's calibration file keeps what Kalibr's keeps under a key.
#pragma once

#include <span>

#include "absl/strings/string_view.h"
#include "formats/internal/yaml.h"

namespace pilotage {

// Paths are separated by spaces, and the first that exists wins. In a path,
//   /    goes down a level, by key or by place in a list
//   @ #  stand for the camera's number, counted from 0 and from 1
//   $    stands for the name of a lens parameter
//   N:   at the start, limits the path to camera N.
struct KeyRow {
  absl::string_view field;
  absl::string_view paths;
};

struct CalibrationDialect {
  absl::string_view markers;  // Paths of which any one shows the dialect.
  std::span<const KeyRow> rows;
  absl::string_view idle_keys;  // Those that change no result: no note.
  // Whether each sensor's keys stand below cam0, cam1 and imu0.
  bool nested = false;
  // Whether white noise is given as a sample's sigma, and not as a density.
  bool noise_per_sample = false;

  // Without a row, a key of Kalibr's or of ours is its own path, and any other
  // field has none.
  absl::string_view PathsOf(absl::string_view field) const;
};

// Kalibr's, if no marker is there.
const CalibrationDialect& DialectOf(const YamlNode& root);

}  // namespace pilotage
