// Flags that the commands which make maps share.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/admin/where.h"
#include "cli/command.h"
#include "mapdata/map_data.h"
#include "mapping/options.h"

namespace pilotage {

// --poses, --pose-sigma, --pose-correlation and --calib.
struct GivenPoseFlags {
  std::string poses;
  std::string sigma;
  double correlation = PoseAccuracy().common_share;
  std::vector<std::string> calibration;
  std::vector<std::string> masks;
  std::string settings;

  void AddTo(Command& command);
  void AddSettingsTo(Command& command);  // For those that run odometry.

  void AddMasksTo(Command& command);  // For a build or an extension.

  // Empty without --poses; a file without any is an error.
  absl::StatusOr<std::vector<StampedPose>> ReadPoses() const;

  // Empty without --pose-sigma.
  absl::StatusOr<std::optional<PoseAccuracy>> Accuracy() const;

  // For a build or an extension, where each of the first two needs the other.
  absl::StatusOr<BuildOptions> ToBuildOptions() const;
};

// WHERE, --no-activate and --json.
struct PublishFlags {
  using MapMaker = std::function<absl::StatusOr<MapData>(const BuildProgress&)>;

  WhereFlags where;
  bool no_activate = false;
  bool json = false;

  void AddTo(Command& command);

  // Checks the name and the destination before `make` takes its time. Then
  // publishes the map as the next version, and prints its summary.
  absl::Status MakeAndPublish(const std::string& name,
                              const MapMaker& make) const;
};

}  // namespace pilotage
