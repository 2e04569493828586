#include "localizer/internal/clock_fit.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "sensors/time.h"

namespace pilotage {
namespace {

struct ClockTuning {
  size_t stamps = 128;  // In a fit. A crystal is steady for far longer.
  size_t min_frames = 6;
  // Less scatter moves no pixel. Stamps at random scatter by 0.29 of any
  // period.
  double least_jitter_s = 5e-4;
  double max_jitter_share = 0.17;
  // Samples of one burst are closer than this share of the mean period. A
  // longer pause than this is a gap, and so few pauses may be lost samples.
  double burst_share = 0.25;
  int64_t longest_pause_ns = 250'000'000;
  int min_bursts = 2;
  size_t max_burst = 64;
};
constexpr ClockTuning kClock;

// The least-squares line of stamps against ticks.
struct ClockLine {
  int64_t last_ns;  // At the last tick.
  double period_s;
  double sigma_s;
};

ClockLine FitClock(const std::deque<std::pair<double, int64_t>>& ticks) {
  const auto [last_tick, last_ns] = ticks.back();
  Eigen::Matrix3d sums = Eigen::Matrix3d::Zero();
  for (const auto& [tick, stamp_ns] : ticks) {
    const Eigen::Vector3d row(1, tick - last_tick,
                              ToSeconds(stamp_ns - last_ns));
    sums += row * row.transpose();
  }
  const Eigen::Vector2d line =
      sums.topLeftCorner<2, 2>().inverse() * sums.col(2).head<2>();
  const double squares = sums(2, 2) - line.dot(sums.col(2).head<2>());
  return {last_ns + ToNanoseconds(line[0]), line[1],
          std::sqrt(std::max(0.0, squares) / std::max(1.0, sums(0, 0) - 2))};
}

}  // namespace

FrameClock::Time FrameClock::Add(int64_t stamp_ns) {
  if (!stamps_.empty() && (stamp_ns <= stamps_.back() ||
                           ToSeconds(stamp_ns - stamps_.back()) > 1)) {
    stamps_.clear();
  }
  stamps_.push_back(stamp_ns);
  if (stamps_.size() > kClock.stamps) stamps_.pop_front();
  if (stamps_.size() < kClock.min_frames) return {stamp_ns};
  std::vector<double> steps;
  for (size_t i = 1; i < stamps_.size(); ++i)
    steps.push_back(ToSeconds(stamps_[i] - stamps_[i - 1]));
  std::vector<double> sorted = steps;
  std::ranges::nth_element(sorted, sorted.begin() + std::ssize(sorted) / 2);
  const double median_s = sorted[sorted.size() / 2];

  // A sender that thins its frames has a beat shorter than their usual step.
  Time time{stamp_ns};
  for (const int beats : {3, 2, 1}) {
    std::deque<std::pair<double, int64_t>> ticks = {{0, stamps_[0]}};
    for (size_t i = 0; i < steps.size(); ++i) {
      ticks.emplace_back(
          ticks.back().first +
              std::max(1.0, std::round(beats * steps[i] / median_s)),
          stamps_[i + 1]);
    }
    const ClockLine line = FitClock(ticks);
    if (line.sigma_s < kClock.least_jitter_s) return {stamp_ns};
    if (beats == 1 && line.sigma_s < kClock.max_jitter_share * line.period_s &&
        std::abs(ToSeconds(line.last_ns - stamp_ns)) < 3 * line.sigma_s) {
      time = {line.last_ns, line.sigma_s};
    }
  }
  return time;
}

// A burst that the line does not explain has lost samples, and starts a new
// one.
void BurstClock::Spread() {
  const int64_t count = std::ssize(burst_);
  int64_t end_ns = burst_.back().time_ns;
  ends_.emplace_back((ends_.empty() ? 0 : ends_.back().first) + count, end_ns);
  if (ends_.size() > kClock.stamps) ends_.pop_front();
  if (ends_.size() > 1) {
    const ClockLine line = FitClock(ends_);
    if (std::abs(ToSeconds(line.last_ns - end_ns)) < 2 * line.period_s) {
      end_ns = line.last_ns;
    } else {
      ends_.erase(ends_.begin(), ends_.end() - 1);
    }
  }
  const int64_t span_ns =
      std::clamp(end_ns - last_ns_, count, kClock.longest_pause_ns);
  end_ns = std::max(end_ns, last_ns_ + count);
  for (int64_t i = 0; i < count; ++i)
    burst_[i].time_ns = end_ns - span_ns * (count - 1 - i) / count;
}

std::vector<ImuSample> BurstClock::Add(const ImuSample& sample) {
  if (!stamps_.empty() &&
      sample.time_ns - stamps_.back() > kClock.longest_pause_ns)
    stamps_.clear();
  stamps_.push_back(sample.time_ns);
  if (stamps_.size() > kClock.stamps) stamps_.pop_front();
  const double close_ns =
      kClock.burst_share *
      static_cast<double>(stamps_.back() - stamps_.front()) /
      static_cast<double>(stamps_.size());
  int pauses = 0;
  for (size_t i = 1; i < stamps_.size(); ++i)
    pauses += stamps_[i] - stamps_[i - 1] > close_ns;
  const bool in_bursts =
      pauses >= kClock.min_bursts && 3 * pauses < 2 * std::ssize(stamps_);

  std::vector<ImuSample> out;
  if (!burst_.empty() && (!in_bursts || burst_.size() == kClock.max_burst ||
                          sample.time_ns - burst_.back().time_ns > close_ns)) {
    Spread();
    out = std::exchange(burst_, {});
    last_ns_ = out.back().time_ns;
  }
  if (in_bursts) {
    burst_.push_back(sample);
  } else if (ends_.empty() || sample.time_ns > last_ns_) {
    ends_.clear();
    last_ns_ = out.emplace_back(sample).time_ns;
  }
  return out;
}

}  // namespace pilotage
