#include "localizer/diagnosis/internal/imu_integral.h"

#include <cstdlib>

#include "localizer/diagnosis/internal/tuning.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Whether the step between two samples is a gap, a spike or a clipped reading.
bool IsFaultyStep(const ImuSample& from, const ImuSample& to) {
  return ToSeconds(to.time_ns - from.time_ns) >
             kImuIntegralTuning.max_interval_s ||
         (to.gyro - from.gyro).norm() > kImuIntegralTuning.max_rate_step ||
         to.gyro.norm() > kImuIntegralTuning.max_rate ||
         (to.accel - from.accel).norm() > kImuIntegralTuning.max_accel_step ||
         to.accel.norm() > kImuIntegralTuning.max_accel;
}

}  // namespace

void ImuIntegral::Add(const ImuSample& sample) {
  if (knots_.empty() || std::abs(sample.time_ns - last_.time_ns) >
                            kImuIntegralTuning.clock_jump_ns) {
    at_last_ = {};
    knots_.assign(1, at_last_);
    first_knot_ns_ = sample.time_ns;
    last_ = sample;
  }
  if (sample.time_ns <= last_.time_ns) return;
  Vector6d mean = Vector6d::Zero();
  if (IsFaultyStep(last_, sample)) {
    ++at_last_.faults;
  } else {
    mean << (last_.gyro + sample.gyro) / 2, (last_.accel + sample.accel) / 2;
  }
  for (int64_t knot_ns = first_knot_ns_ +
                         std::ssize(knots_) * kImuIntegralTuning.knot_step_ns;
       knot_ns <= sample.time_ns; knot_ns += kImuIntegralTuning.knot_step_ns) {
    knots_.push_back({at_last_.sum + mean * ToSeconds(knot_ns - last_.time_ns),
                      at_last_.faults});
    // Every knot within a gap counts it anew, so no interval there is clean.
    at_last_.faults += mean.isZero(0);
  }
  at_last_.sum += mean * ToSeconds(sample.time_ns - last_.time_ns);
  last_ = sample;
  for (; knots_.size() > kImuIntegralTuning.max_knots; knots_.pop_front()) {
    first_knot_ns_ += kImuIntegralTuning.knot_step_ns;
  }
}

std::optional<Vector6d> ImuIntegral::Mean(int64_t from_ns,
                                          int64_t to_ns) const {
  if (from_ns < first_knot_ns_ || to_ns <= from_ns ||
      to_ns >= first_knot_ns_ +
                   (std::ssize(knots_) - 1) * kImuIntegralTuning.knot_step_ns) {
    return std::nullopt;
  }
  const auto index = [&](int64_t time_ns) {
    return (time_ns - first_knot_ns_) / kImuIntegralTuning.knot_step_ns;
  };
  if (knots_[index(from_ns)].faults != knots_[index(to_ns) + 1].faults) {
    return std::nullopt;
  }
  const auto sum_at = [&](int64_t time_ns) -> Vector6d {
    const double fraction =
        static_cast<double>((time_ns - first_knot_ns_) %
                            kImuIntegralTuning.knot_step_ns) /
        kImuIntegralTuning.knot_step_ns;
    return (1 - fraction) * knots_[index(time_ns)].sum +
           fraction * knots_[index(time_ns) + 1].sum;
  };
  return (sum_at(to_ns) - sum_at(from_ns)) / ToSeconds(to_ns - from_ns);
}

}  // namespace pilotage
