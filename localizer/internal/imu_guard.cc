#include "localizer/internal/imu_guard.h"

namespace pilotage {
namespace {

// Of the gyroscope in rad/s, and of the accelerometer in m/s^2.
struct ImuGuardTuning {
  // Beyond the range of any IMU on a robot: 4000 degrees a second, and 40 g.
  double absurd[2] = {70, 400};
  // Just under the smallest full scales in use: 125 degrees a second, and 2 g.
  double lowest_rail[2] = {2.1, 19};
  // No body changes its rate or acceleration this much for a single sample.
  double spike[2] = {3, 60};
};
constexpr ImuGuardTuning kGuard;

Vector6d Readings(const ImuSample& sample) {
  Vector6d readings;
  readings << sample.gyro, sample.accel;
  return readings;
}

bool IsSpike(const ImuSample& sample, const ImuSample& neighbour) {
  return (sample.gyro - neighbour.gyro).norm() > kGuard.spike[0] ||
         (sample.accel - neighbour.accel).norm() > kGuard.spike[1];
}

// The axes on which a sample is as large as any so far, and might be clipped.
Eigen::Array<bool, 6, 1> AtPeak(const ImuSample& sample,
                                const Vector6d& peaks) {
  Vector6d lowest;
  lowest << Eigen::Vector3d::Constant(kGuard.lowest_rail[0]),
      Eigen::Vector3d::Constant(kGuard.lowest_rail[1]);
  return Readings(sample).array().abs() >= peaks.cwiseMax(lowest).array();
}

}  // namespace

void ImuGuard::NoteSaturated() {
  faults_->Note("imu_saturated",
                "dropped an IMU sample that was clipped or a spike; raise the "
                "sensor's range or damp its mount");
}

void ImuGuard::Add(const ImuSample& sample, std::deque<ImuSample>& sound) {
  const Eigen::Array<double, 6, 1> sizes = Readings(sample).array().abs();
  if (sample.gyro.norm() > kGuard.absurd[0] ||
      sample.accel.norm() > kGuard.absurd[1] ||
      (sizes == rails_.array() && sizes > 0).any()) {
    return NoteSaturated();
  }
  if (const std::optional<ImuSample> doubted = std::exchange(doubted_, {})) {
    // Noise makes two equal readings at a peak all but impossible, but for a
    // coarse sensor on a steady turn, where the axis reads more before long.
    const auto clipped =
        (AtPeak(*doubted, peaks_) &&
         Readings(*doubted).array() == Readings(sample).array())
            .eval();
    if (clipped.any()) {
      rails_ = clipped.select(sizes, rails_.array());
      NoteSaturated();
      return NoteSaturated();
    }
    if (last_ && IsSpike(*doubted, *last_) && IsSpike(*doubted, sample)) {
      NoteSaturated();
    } else {
      Accept(*doubted, sound);
    }
  }
  if (AtPeak(sample, peaks_).any() || (last_ && IsSpike(sample, *last_))) {
    doubted_ = sample;
  } else {
    Accept(sample, sound);
  }
}

void ImuGuard::Accept(const ImuSample& sample, std::deque<ImuSample>& sound) {
  last_ = sound.emplace_back(sample);
  peaks_ = peaks_.cwiseMax(Readings(sample).cwiseAbs());
  rails_ = (peaks_.array() > rails_.array()).select(0, rails_);
}

}  // namespace pilotage
