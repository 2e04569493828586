// A simulated robot that streams to a server through the client library.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "evaluation/metrics/accuracy.h"
#include "evaluation/rendering/rendered_run.h"
#include "evaluation/report/run_report.h"
#include "evaluation/simulation/feature_simulation.h"

namespace pilotage {

struct DemoRobot {
  std::string name;
  std::string story;
  DriveOptions drive;
  TimeSpan lens_covered;
};

struct DemoServer {
  std::string address;
  std::string map;
  std::shared_ptr<const Site> site;
};

struct DemoDrive {
  int64_t frames = 0;
  int64_t localized_frames = 0;
  std::vector<PosePair> map_poses;
  RunReport report;
  RunContext context;  // With the name, the truth and the timing.
};

// As fast as it can. `frames_sent` counts up, for whoever shows progress.
absl::StatusOr<DemoDrive> DriveAndMeasure(const DemoServer& server,
                                          const DemoRobot& robot, int frames,
                                          std::atomic<int>* frames_sent);

// In real time, lap after lap, until `stop` says so.
absl::Status DriveLive(const DemoServer& server, const DemoRobot& robot,
                       const std::function<bool()>& stop);

}  // namespace pilotage
