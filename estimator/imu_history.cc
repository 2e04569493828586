#include "estimator/imu_history.h"

#include <algorithm>

#include "estimator/internal/work.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Sixteen seconds at 1 kHz. It bounds memory when no frames come.
constexpr size_t kMaxImuSamples = 16'000;

constexpr double kRoughnessMemoryS = 0.2;

}  // namespace

void ImuHistory::Add(const ImuSample& sample) {
  double gap_s = 0;
  Eigen::Array2d roughness = Eigen::Array2d::Zero();
  if (!samples_.empty()) {
    const double dt = ToSeconds(sample.time_ns - last_ns());
    // Stamps jitter, and some drivers deliver in bursts.
    if (dt > std::max(0.02, 3.5 * period_s_) && (period_s_ > 0 || dt > 0.1)) {
      gap_s = dt;
    }
    period_s_ += (period_s_ > 0 ? 0.02 : 1) * (std::min(dt, 0.05) - period_s_);
    roughness = samples_.back().roughness;
  }
  if (samples_.size() >= 2 && gap_s == 0 && !ends_a_gap()) {
    // On three axes, white noise gives second differences 18 times its
    // variance.
    const ImuSample& one = samples_.back().sample;
    const ImuSample& two = samples_[samples_.size() - 2].sample;
    const Eigen::Array2d squares(
        (sample.gyro - 2 * one.gyro + two.gyro).squaredNorm(),
        (sample.accel - 2 * one.accel + two.accel).squaredNorm());
    roughness +=
        period_s_ / kRoughnessMemoryS * (squares * period_s_ / 18 - roughness);
  }
  samples_.push_back({sample, gap_s, roughness});
  if (samples_.size() > kMaxImuSamples) samples_.pop_front();
}

void ImuHistory::DropBefore(int64_t time_ns) {
  while (samples_.size() > 1 && samples_[1].sample.time_ns <= time_ns) {
    samples_.pop_front();
  }
}

size_t ImuHistory::FirstAfter(int64_t time_ns) const {
  return std::partition_point(samples_.begin(), samples_.end(),
                              [&](const Entry& entry) {
                                return entry.sample.time_ns <= time_ns;
                              }) -
         samples_.begin();
}

double ImuHistory::LongestGap(int64_t from_ns, int64_t to_ns) const {
  double gap_s = 0;
  const size_t end = std::min(FirstAfter(to_ns - 1) + 1, samples_.size());
  for (size_t i = FirstAfter(from_ns); i < end; ++i) {
    gap_s = std::max(gap_s, samples_[i].gap_s);
  }
  return gap_s;
}

ImuHistory ImuHistory::Thinned(int64_t from_ns, int64_t to_ns,
                               size_t count) const {
  const size_t first = std::max<size_t>(FirstAfter(from_ns), 1) - 1;
  const size_t end = std::min(FirstAfter(to_ns) + 1, samples_.size());
  const size_t run = (end - first) / count + 1;
  ImuHistory thinned;
  for (size_t i = first; i + run <= end; i += run) {
    Entry& mean = thinned.samples_.emplace_back(samples_[i]);
    for (size_t j = 1; j < run; ++j) {
      const ImuSample& sample = samples_[i + j].sample;
      mean.sample.time_ns +=
          (sample.time_ns - mean.sample.time_ns) / static_cast<int64_t>(j + 1);
      mean.sample.gyro += (sample.gyro - mean.sample.gyro) / (j + 1);
      mean.sample.accel += (sample.accel - mean.sample.accel) / (j + 1);
    }
  }
  return thinned;
}

ImuSample ImuHistory::At(int64_t time_ns) const {
  const size_t next = FirstAfter(time_ns);
  return Interpolate(samples_[next == 0 ? 0 : next - 1].sample,
                     samples_[std::min(next, samples_.size() - 1)].sample,
                     time_ns);
}

std::vector<ImuStep> ImuHistory::Steps(int64_t from_ns, int64_t to_ns) const {
  // Steps across a gap stay this short, so that their linearization holds.
  constexpr int64_t kMaxStepNs = 25'000'000;
  const int64_t end_ns = std::max(from_ns, to_ns);
  std::vector<ImuStep> steps;
  ImuSample from = At(std::min(from_ns, to_ns));
  size_t next = FirstAfter(from.time_ns);
  steps.reserve(FirstAfter(end_ns) - next + 1);
  while (from.time_ns < end_ns) {
    int64_t until_ns = std::min(end_ns, from.time_ns + kMaxStepNs);
    // Holding a sample errs like bridging a gap of twice the length.
    double gap_s = 2 * ToSeconds(until_ns - last_ns());
    if (next < samples_.size()) {
      until_ns = std::min(until_ns, samples_[next].sample.time_ns);
      gap_s = next == 0 ? 2 * ToSeconds(first_ns() - from.time_ns)
                        : samples_[next].gap_s;
    }
    const bool on_sample =
        next < samples_.size() && until_ns == samples_[next].sample.time_ns;
    const Entry& entry = samples_[std::min(next, samples_.size() - 1)];
    steps.push_back({from, on_sample ? entry.sample : At(until_ns), gap_s,
                     entry.roughness});
    next += on_sample ? 1 : 0;
    from = steps.back().to;
  }
  CountWork(kWorkOfImuStep * std::ssize(steps));
  if (to_ns < from_ns) {
    std::reverse(steps.begin(), steps.end());
    for (ImuStep& step : steps) std::swap(step.from, step.to);
  }
  return steps;
}

Eigen::Vector3d ImuHistory::MeanForce(int64_t from_ns, int64_t to_ns) const {
  return Carry({}, from_ns, to_ns).velocity / ToSeconds(to_ns - from_ns) +
         Eigen::Vector3d(0, 0, kGravity);
}

ImuState ImuHistory::Carry(ImuState state, int64_t from_ns,
                           int64_t to_ns) const {
  for (const ImuStep& step : Steps(from_ns, to_ns)) {
    state = Integrate(state, step.from, step.to);
  }
  return state;
}

}  // namespace pilotage
