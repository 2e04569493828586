// What the server counts, for Prometheus.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "sensors/estimate.h"

namespace pilotage {

// Safe to call from many threads. No label holds a robot's or a map's name.
class Metrics {
 public:
  Metrics();
  ~Metrics();

  void CountRequest(size_t bytes, int imu_samples);
  // `lag_s` is from the request's arrival to its answer.
  void CountAnswers(int frames, int dropped_frames, double lag_s);
  void CountWarning(const std::string& code);
  void CountStart(bool resumed);
  void CountEnd(absl::StatusCode outcome);

  // Prometheus's text format. `robots` has the status of each session.
  std::string Render(const std::vector<TrackingStatus>& robots, bool ready);

 private:
  struct Series;
  std::unique_ptr<Series> series_;
};

}  // namespace pilotage
