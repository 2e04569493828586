#include "playback/latency.h"

#include <algorithm>
#include <cmath>

namespace pilotage {
namespace {

constexpr double kLeastLatencyMs = 0.01;
constexpr double kLatencyBinRatio = 1.01;

}  // namespace

void FrameTimer::NoteSent(int64_t frame_time_ns, Clock::time_point when) {
  const std::lock_guard lock(mutex_);
  sent_.emplace_back(frame_time_ns, when);
}

std::optional<double> FrameTimer::NoteAnswered(int64_t frame_time_ns) {
  const std::lock_guard lock(mutex_);
  const auto found = std::find_if(
      sent_.begin(), sent_.end(),
      [&](const auto& sent) { return sent.first == frame_time_ns; });
  if (found == sent_.end()) return std::nullopt;
  const std::chrono::duration<double> latency = Clock::now() - found->second;
  sent_.erase(sent_.begin(), found + 1);
  return latency.count();
}

void LatencyHistogram::Add(double latency_s) {
  const double ratio = std::max(1.0, latency_s * 1e3 / kLeastLatencyMs);
  const auto bin = static_cast<size_t>(
      std::ceil(std::log(ratio) / std::log(kLatencyBinRatio)));
  if (counts_.size() <= bin) counts_.resize(bin + 1);
  ++counts_[bin];
  ++total_;
}

double LatencyHistogram::QuantileMs(double fraction) const {
  int64_t below = 0;
  for (size_t bin = 0; bin < counts_.size(); ++bin) {
    below += counts_[bin];
    if (static_cast<double>(below) >= fraction * static_cast<double>(total_)) {
      return kLeastLatencyMs * std::pow(kLatencyBinRatio, bin);
    }
  }
  return 0;
}

}  // namespace pilotage
