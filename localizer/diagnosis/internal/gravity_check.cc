#include "localizer/diagnosis/internal/gravity_check.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/tuning.h"
#include "sensors/time.h"

namespace pilotage {

void GravityCheck::Add(const ImuSample& sample) {
  if (duration_s_ > kGravityTuning.longest_s) return;
  const double step_s = ToSeconds(
      sample.time_ns - std::exchange(last_ns_, sample.time_ns).value_or(0));
  if (step_s <= 0 || step_s > kImuIntegralTuning.max_interval_s ||
      sample.gyro.norm() > kImuIntegralTuning.max_rate ||
      sample.accel.norm() > kImuIntegralTuning.max_accel) {
    return;
  }
  first_from_imu_ *= ExpRotation(sample.gyro * step_s);
  block_.sum += first_from_imu_ * sample.accel * step_s;
  block_.duration_s += step_s;
  unrotated_sum_ += sample.accel * step_s;
  if (block_.duration_s >= kImuCheckTuning.block_s) CloseBlock();
}

void GravityCheck::CloseBlock() {
  // A rotation shortens the one sum, and a faulty gyroscope the other.
  block_sizes_ += std::max(block_.sum.norm(), unrotated_sum_.norm());
  duration_s_ += block_.duration_s;
  window_.sum += block_.sum;
  window_.duration_s += block_.duration_s;
  block_ = {};
  unrotated_sum_.setZero();
  const double at_most = block_sizes_ / duration_s_;
  const double at_least = (window_sizes_ + window_.sum.norm()) / duration_s_;
  if (window_.duration_s >= kGravityTuning.window_s) {
    window_sizes_ += std::exchange(window_, {}).sum.norm();
  }
  // A wrong unit is named first, with its own cure.
  if (duration_s_ < kGravityTuning.window_s / 2) return;
  const double allowed = kGravityTuning.max_error * kGravity +
                         kGravityTuning.max_speed_change / duration_s_;
  if (at_most > kGravity - allowed && at_least < kGravity + allowed) return;
  const double reads = at_most < kGravity ? at_most : at_least;
  findings_.Raise(
      "accel_scale",
      absl::StrFormat("the accelerometer reads %.2f m/s^2 on average where "
                      "gravity gives 9.81: its scale is %+.0f%% off, or it has "
                      "an offset of %+.1f m/s^2 upward; calibrate it at rest "
                      "on each of its six sides",
                      reads, 100 * (reads / kGravity - 1), reads - kGravity));
}

bool GravityCheck::tested() const {
  return kGravityTuning.max_error * kGravity * duration_s_ >
         kGravityTuning.max_speed_change;
}

}  // namespace pilotage
