// Times frames, from their sending to their estimates.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

namespace pilotage {

// For one robot. Safe to call from many threads.
class FrameTimer {
 public:
  using Clock = std::chrono::steady_clock;

  void NoteSent(int64_t frame_time_ns, Clock::time_point when = Clock::now());
  // The latency in seconds, if the frame is known.
  std::optional<double> NoteAnswered(int64_t frame_time_ns);

 private:
  std::mutex mutex_;
  std::deque<std::pair<int64_t, Clock::time_point>> sent_;
};

// Quantiles to within 1%, in constant memory.
class LatencyHistogram {
 public:
  void Add(double latency_s);
  // In milliseconds; 0 while empty.
  double QuantileMs(double fraction) const;

 private:
  std::vector<int64_t> counts_;
  int64_t total_ = 0;
};

}  // namespace pilotage
