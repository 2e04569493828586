#include "localizer/diagnosis/internal/imu_check.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "localizer/diagnosis/internal/tuning.h"
#include "localizer/diagnosis/sensor_diagnosis.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr char kNoiseCure[] =
    "give continuous-time densities in SI units, from the data sheet or an "
    "Allan variance; a MEMS unit has about 2e-4 and 2e-3, with random walks of "
    "2e-5 and 3e-3";

}  // namespace

// The ranges run from below navigation grade to above the cheapest MEMS unit
// with its noise inflated tenfold.
std::optional<Warning> DiagnoseNoise(const ImuNoise& noise) {
  struct Range {
    const char* key;
    double value, least, most;
  };
  std::vector<std::string> faults;
  for (const Range& range :
       {Range{"gyroscope_noise_density", noise.gyro_density, 3e-7, 1e-2},
        Range{"accelerometer_noise_density", noise.accel_density, 3e-5, 0.15},
        Range{"gyroscope_random_walk", noise.gyro_walk, 3e-10, 5e-3},
        Range{"accelerometer_random_walk", noise.accel_walk, 1e-7, 0.2}}) {
    if (range.value == 0) {
      faults.push_back(absl::StrFormat("%s is zero", range.key));
    } else if (range.value < range.least || range.value > range.most) {
      faults.push_back(absl::StrFormat(
          "%s is %.3g, orders of magnitude too %s", range.key, range.value,
          range.value > range.most ? "large" : "small"));
    }
  }
  if (faults.empty()) return std::nullopt;
  return Warning{"imu_noise", absl::StrJoin(faults, "; ") + ": " + kNoiseCure};
}

void ImuCheck::Add(const ImuSample& sample) {
  const double elapsed_s = ToSeconds(sample.time_ns - block_.start_ns);
  if (samples_ < 2 || elapsed_s < 0 || elapsed_s >= kImuCheckTuning.block_s ||
      block_.samples == 100'000) {
    // A block with a gap or a jump of the clock in it says nothing.
    if (block_.samples >= kImuCheckTuning.fewest_block_samples &&
        elapsed_s >= kImuCheckTuning.block_s &&
        elapsed_s < 1.5 * kImuCheckTuning.block_s) {
      CloseBlock(elapsed_s);
    }
    block_ = {.start_ns = sample.time_ns};
  }
  if (samples_++ >= 2) {
    ++block_.samples;
    block_.fast_samples +=
        sample.gyro.norm() > kImuCheckTuning.implausible_rate;
    block_.accel_sum += sample.accel;
    block_.roughness += Eigen::Array2d(
        (sample.gyro - 2 * last_.gyro + before_last_.gyro).squaredNorm(),
        (sample.accel - 2 * last_.accel + before_last_.accel).squaredNorm());
  }
  before_last_ = last_;
  last_ = sample;
}

void ImuCheck::CloseBlock(double duration_s) {
  ++blocks_;
  // A second difference has 6 times the variance, here summed over 3 axes.
  const double samples = block_.samples;
  quietest_density_ = quietest_density_.min(
      (block_.roughness / (18 * samples) * (duration_s / samples)).sqrt());
  if (2 * block_.fast_samples > block_.samples &&
      ++fast_blocks_ == kImuCheckTuning.blocks_for_units) {
    gyro_is_wrong_ = true;
    findings_.Raise(
        "gyro_in_degrees",
        absl::StrFormat("the gyroscope has read over %g for seconds, "
                        "which no robot turns in rad/s: %s",
                        kImuCheckTuning.implausible_rate, kGyroDegreesCure));
  }
  if (!accel_is_judged_) {
    forces_.push_back(block_.accel_sum.norm() / samples);
    accel_is_judged_ = forces_.back() > kImuCheckTuning.least_force &&
                       forces_.back() < kImuCheckTuning.most_force;
    if (forces_.size() == kImuCheckTuning.blocks_for_units) JudgeAccel();
  }
  if (blocks_ == kImuCheckTuning.blocks_for_noise) JudgeNoise();
}

void ImuCheck::JudgeAccel() {
  if (accel_is_judged_ || forces_.empty()) return;
  accel_is_judged_ = accel_is_wrong_ = true;
  std::sort(forces_.begin(), forces_.end());
  const std::string reads = absl::StrFormat(
      "the accelerometer reads %.3g on average where gravity alone gives "
      "9.81: ",
      forces_[forces_.size() / 2]);
  if (forces_.front() > kImuCheckTuning.least_force / kGravity &&
      forces_.back() < kImuCheckTuning.most_force / kGravity) {
    findings_.Raise("accel_in_g",
                    reads + "it is in g; multiply by 9.81 to give m/s^2");
  } else if (forces_.front() < kGravity / 2) {
    findings_.Raise("accel_without_gravity",
                    reads +
                        "gravity has been removed; record the raw "
                        "acceleration, not the driver's linear one");
  } else {
    findings_.Raise("accel_scale",
                    reads +
                        "give raw readings in m/s^2, with gravity left in, "
                        "and check the driver's range setting");
  }
}

void ImuCheck::JudgeNoise() {
  if (std::exchange(noise_is_judged_, true) || blocks_ == 0 || gyro_is_wrong_ ||
      accel_is_wrong_) {
    return;
  }
  const Eigen::Array2d declared(declared_.gyro_density,
                                declared_.accel_density);
  const Eigen::Array2d best_mems(kImuCheckTuning.best_mems_gyro_density,
                                 kImuCheckTuning.best_mems_accel_density);
  for (int i = 0; i < 2; ++i) {
    const double limit = declared[i] < best_mems[i]
                             ? kImuCheckTuning.fine_noise_factor
                             : kImuCheckTuning.noise_factor;
    if (quietest_density_[i] <= limit * declared[i]) continue;
    findings_.Raise(
        "imu_noise",
        absl::StrFormat(
            "%s_noise_density is %.3g, but the quietest half second "
            "shows %.3g, so it is orders of magnitude too small: %s",
            i == 0 ? "gyroscope" : "accelerometer", declared[i],
            quietest_density_[i], kNoiseCure));
  }
}

void ImuCheck::Finish() {
  JudgeAccel();
  JudgeNoise();
}

}  // namespace pilotage
