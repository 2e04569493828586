// What the server counts, for Prometheus.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "sensors/estimate.h"

namespace pilotage {

// What is so at the moment of a scrape.
struct ServerCondition {
  std::vector<TrackingStatus> robots;  // One for each session.
  bool ready = false;
  bool tokens_readable = true;
  double longest_work_s = 0;
  std::optional<absl::Time> certificate_expires;
  std::optional<int64_t> store_free_bytes;
};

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

  // Prometheus's text format.
  std::string Render(const ServerCondition& condition);

 private:
  struct Series;
  std::unique_ptr<Series> series_;
};

}  // namespace pilotage
