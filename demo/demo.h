// The whole product on a simulated site: a map, a server and three robots.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "demo/demo_robot.h"
#include "mapdata/map_info.h"
#include "server/server.h"

namespace pilotage {

struct DemoOptions {
  std::string out = "pilotage-demo";
  int64_t site = 1;
  double duration_s = 20;
  bool live = false;  // Whether the server has a fleet page.

  absl::Status Validate() const;
};

struct DemoScore {
  std::string robot;
  std::string story;
  int64_t frames = 0;
  int64_t localized_frames = 0;
  double position_rmse_m = 0;
  double rotation_rmse_rad = 0;
  double nees = 0;
  std::filesystem::path report;
};

// Call its steps in their order. The options must be valid.
class Demo {
 public:
  using Progress =
      std::function<void(const std::string& stage, double fraction)>;

  explicit Demo(const DemoOptions& options);

  absl::StatusOr<MapInfo> MapTheSite(const Progress& progress);
  absl::Status Serve();
  const Server& server() const { return *server_; }
  // As fast as it can. Writes each robot's report.
  absl::StatusOr<std::vector<DemoScore>> Drive(const Progress& progress) const;
  // In real time, until `stop` says so.
  absl::Status DriveOn(const std::function<bool()>& stop) const;

 private:
  absl::StatusOr<DemoScore> Score(const DemoRobot& robot,
                                  DemoDrive drive) const;

  const DemoOptions options_;
  const std::filesystem::path out_;
  const std::vector<DemoRobot> fleet_;
  DemoServer place_;
  MapOverview map_;
  std::unique_ptr<Server> server_;
};

}  // namespace pilotage
