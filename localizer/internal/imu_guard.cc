#include "localizer/internal/imu_guard.h"

#include "sensors/time.h"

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
  // Noise makes equal readings at a peak all but impossible: two in a row, or
  // this many in all, show the end of the range.
  int hits_at_rail = 4;
  size_t longest_knock =
      4;  // A longer run may be a stuck sensor, and is a gap.
};
constexpr ImuGuardTuning kGuard;

bool IsSpike(const ImuSample& sample, const ImuSample& neighbour) {
  return (sample.gyro - neighbour.gyro).norm() > kGuard.spike[0] ||
         (sample.accel - neighbour.accel).norm() > kGuard.spike[1];
}

}  // namespace

// The axes on which a sample is as large as any so far, and might be clipped.
ImuGuard::Axes ImuGuard::AtPeak(const ImuSample& sample) const {
  Vector6d lowest;
  lowest << Eigen::Vector3d::Constant(kGuard.lowest_rail[0]),
      Eigen::Vector3d::Constant(kGuard.lowest_rail[1]);
  return Readings(sample).array().abs() >= peaks_.cwiseMax(lowest).array();
}

void ImuGuard::NoteSaturated() {
  faults_->Note("imu_saturated",
                "an IMU sample was clipped or a spike; raise the sensor's "
                "range or damp its mount");
}

// What was cut off may be as large as the step up to the rail, in every sample
// of the run alike. So n of them lose n dt times that.
void ImuGuard::JudgeRun(const ImuSample& next, std::deque<Sample>& out) {
  const std::vector<ImuSample> run = std::exchange(run_, {});
  const ImuSample before = last_.value_or(next);
  if (run.size() > kGuard.longest_knock) return;
  if (run.size() == 1 && IsSpike(run[0], before) && IsSpike(run[0], next))
    return NoteSaturated();
  const Eigen::Array<double, 6, 1> sizes = Readings(run[0]).array().abs();
  hits_ =
      (sizes > peaks_.array()).select(0, hits_) + AtPeak(run[0]).cast<int>();
  const Axes clipped = (flat_ && Axes::Constant(run.size() > 1)) ||
                       (AtPeak(run[0]) && hits_ >= kGuard.hits_at_rail);
  if (clipped.any() && run.size() == 1) NoteSaturated();
  const double run_s = std::abs(ToSeconds(next.time_ns - run[0].time_ns));
  const Vector6d lost = clipped.select(
      (Readings(run[0]) - Readings(before)).array().square() * run_s, 0);
  for (const ImuSample& sample : run) {
    out.push_back({sample, lost});
    peaks_ = peaks_.cwiseMax(Readings(sample).cwiseAbs());
  }
  last_ = run.back();
}

void ImuGuard::Add(const ImuSample& sample, std::deque<Sample>& out) {
  if (sample.gyro.norm() > kGuard.absurd[0] ||
      sample.accel.norm() > kGuard.absurd[1]) {
    return NoteSaturated();
  }
  if (!run_.empty()) {
    const Axes flat =
        flat_ && Readings(run_[0]).array() == Readings(sample).array();
    if (flat.any()) {
      flat_ = flat;
      if (run_.size() <= kGuard.longest_knock) run_.push_back(sample);
      return NoteSaturated();
    }
    JudgeRun(sample, out);
  }
  flat_ = AtPeak(sample);
  if (flat_.any() || (last_ && IsSpike(sample, *last_)))
    return run_.push_back(sample);
  out.push_back({sample});
  last_ = sample;
}

}  // namespace pilotage
