#include "estimator/imu_history.h"

#include <algorithm>

#include "estimator/internal/noise_floor.h"
#include "estimator/internal/work.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Sixteen seconds at 1 kHz. It bounds memory when no frames come.
constexpr size_t kMaxImuSamples = 16'000;

struct ImuNoiseTuning {
  // Across a gap of length T the readings are taken to wander like a Brownian
  // bridge of these intensities, whose integral has the variance of white noise
  // of density^2 = intensity * T^2 / 12. They allow for a hand-held rig or a
  // drone: 1 rad/s and 4 m/s^2 of change in a second.
  double gap_gyro_intensity = 1;    // rad^2/s^3.
  double gap_accel_intensity = 16;  // m^2/s^5.
  // The noise floor is the mean of about so many readings, each a third of its
  // span after the last. That follows a take-off within half a second, and
  // leaves a sensor that is as noisy as stated below twice its variance.
  int readings = 4;
  double chance_factor = 2;
};
constexpr ImuNoiseTuning kImuNoise;

Vector6d ForEachAxis(double gyro, double accel) {
  return (Vector6d() << gyro, gyro, gyro, accel, accel, accel).finished();
}

}  // namespace

Vector6d WhiteNoise(const ImuStep& step, const ImuNoise& noise) {
  const Vector6d stated =
      ForEachAxis(noise.gyro_density, noise.accel_density).cwiseAbs2();
  return stated + step.clipped +
         (step.noise_floor - kImuNoise.chance_factor * stated).cwiseMax(0) +
         step.gap_s * step.gap_s / 12 *
             ForEachAxis(kImuNoise.gap_gyro_intensity,
                         kImuNoise.gap_accel_intensity);
}

void ImuHistory::AddClipped(const ImuSample& sample, const Vector6d& clipped) {
  Entry entry{sample, 0, Vector6d::Zero(), clipped};
  if (samples_.empty()) {
    measured_ns_ = sample.time_ns;
  } else {
    const double dt = ToSeconds(sample.time_ns - last_ns());
    // Stamps jitter, and some drivers deliver in bursts.
    if (dt > std::max(0.02, 3.5 * period_s_) && (period_s_ > 0 || dt > 0.1)) {
      entry.gap_s = dt;
    }
    period_s_ += (period_s_ > 0 ? 0.02 : 1) * (std::min(dt, 0.05) - period_s_);
    entry.noise_floor = samples_.back().noise_floor;
  }
  samples_.push_back(entry);
  if (samples_.size() > kMaxImuSamples) samples_.pop_front();
  MeasureNoise();
}

void ImuHistory::MeasureNoise() {
  const int64_t span_ns = ToNanoseconds(NoiseFloorSpan(period_s_));
  if (last_ns() - measured_ns_ < span_ns / 3 ||
      last_ns() - first_ns() < span_ns)
    return;
  measured_ns_ = last_ns();
  std::vector<ImuSample> latest;
  for (size_t i = FirstAfter(last_ns() - span_ns); i < samples_.size(); ++i) {
    if (samples_[i].gap_s > 0) return;
    latest.push_back(samples_[i].sample);
  }
  if (latest.size() < 3) return;
  measurements_ = std::min(measurements_ + 1, kImuNoise.readings);
  Vector6d& floor = samples_.back().noise_floor;
  floor += (NoiseFloor(latest) - floor) / measurements_;
  // The first reading also holds for the samples that it was taken from.
  if (measurements_ > 1) return;
  for (Entry& entry : samples_) entry.noise_floor = floor;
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
    steps.push_back({from,
                     on_sample ? entry.sample : At(until_ns),
                     gap_s,
                     {entry.noise_floor.head<3>().mean(),
                      entry.noise_floor.tail<3>().mean()},
                     entry.noise_floor,
                     entry.clipped});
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
  return Carry(state, from_ns, to_ns, {});
}

ImuState ImuHistory::Carry(ImuState state, int64_t from_ns, int64_t to_ns,
                           const ImuIntrinsics& intrinsics) const {
  for (const ImuStep& step : Steps(from_ns, to_ns)) {
    state = Integrate(state, intrinsics.Correct(step.from),
                      intrinsics.Correct(step.to));
  }
  return state;
}

}  // namespace pilotage
