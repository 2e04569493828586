#include "localizer/diagnosis/internal/clip_check.h"

#include <cmath>

#include "absl/strings/str_format.h"
#include "localizer/diagnosis/internal/tuning.h"

namespace pilotage {

void ClipCheck::Rail::Add(double size, int64_t sample) {
  // A lone spike must not hide a rail below it for good.
  if (at == 1 && sample - last_sample > kClipTuning.spike_memory) *this = {};
  if (size < level * (1 - kClipTuning.at_share)) {
    near += size > level * (1 - kClipTuning.near_share);
    return;
  }
  if (size > level * (1 + kClipTuning.at_share)) {
    const bool close = level > size * (1 - kClipTuning.near_share);
    *this = {.level = size, .near = close ? near + at : 0};
  }
  ++at;
  visits += sample > last_sample + 1;
  last_sample = sample;
}

void ClipCheck::Add(const ImuSample& sample) {
  ++samples_;
  for (int i = 0; i < 6; ++i) {
    const bool gyro = i < 3;
    const double reading = gyro ? sample.gyro[i] : sample.accel[i - 3];
    if (std::abs(reading) <
        (gyro ? kClipTuning.least_gyro_range : kClipTuning.least_accel_range)) {
      continue;
    }
    Rail& rail = rails_[i][reading < 0];
    rail.Add(std::abs(reading), samples_);
    if (rail.visits < kClipTuning.visits || !rail.clips() ||
        findings_.Has("imu_clipped")) {
      continue;
    }
    findings_.Raise(
        "imu_clipped",
        absl::StrFormat("the %s's %c axis keeps being clipped at %.3g %s, "
                        "which biases it; raise the sensor's range, or damp "
                        "its mount against vibration",
                        gyro ? "gyroscope" : "accelerometer", "xyz"[i % 3],
                        reading, gyro ? "rad/s" : "m/s^2"));
  }
}

int64_t ClipCheck::clipped_readings() const {
  int64_t count = 0;
  for (const auto& axis : rails_) {
    for (const Rail& rail : axis) count += rail.clips() ? rail.at : 0;
  }
  return count;
}

}  // namespace pilotage
