// report.html for one robot's run: a single file that works offline.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "evaluation/report/elapsed_clock.h"
#include "mapdata/map_info.h"
#include "sensors/estimate.h"
#include "sensors/time.h"

namespace pilotage {

// All of it is optional. Names may be any text.
struct RunContext {
  std::string robot;
  std::string recording;
  std::optional<MapOverview> map;
  // The IMU in the map. For a run without a map pose, in any frame.
  std::vector<StampedPose> truth;
  // Time spent on the whole run, by stage: {"Tracking", seconds}.
  std::vector<std::pair<std::string, double>> stage_seconds;
  std::vector<Warning> warnings;  // Besides those of the estimates.
};

// Keeps an even sample of a long run, so its memory is bounded.
class RunReport {
 public:
  // `latency_s` is from sending the frame to having its estimate.
  void Add(const Estimate& estimate,
           std::optional<double> latency_s = std::nullopt);

  std::string Html(const RunContext& context) const;

  struct Sample {
    int64_t time_ns = 0;
    TrackingStatus status = TrackingStatus::kInitializing;
    std::optional<UncertainPose> local_from_imu;
    std::optional<UncertainPose> map_from_imu;
    int tracks = 0;
    int map_matches = 0;  // The most since the previous sample.
    std::optional<double> latency_s;
    std::optional<ProtectionLevel> protection;
    double elapsed_s = 0;
  };

  struct RepeatedWarning {
    std::string message;  // The first.
    double elapsed_s = 0;
    int64_t count = 0;
  };

 private:
  std::vector<Sample> samples_;
  ElapsedClock clock_;
  double elapsed_s_ = 0;
  int64_t stride_ = 1;
  int64_t frames_ = 0;
  int most_matches_ = 0;
  std::array<int64_t, 5> frames_by_status_ = {};
  std::map<std::string, RepeatedWarning> warnings_;  // By code.
  std::string last_reason_;
};

}  // namespace pilotage
