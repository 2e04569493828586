#include "evaluation/simulation/simulated_imu.h"

#include <cmath>
#include <utility>

#include "sensors/time.h"

namespace pilotage {

SimulatedImu::SimulatedImu(Path path, const ImuNoise& noise,
                           const SimulatedImuOptions& options, uint64_t seed,
                           int64_t start_ns)
    : path_(std::move(path)),
      noise_(noise),
      period_s_(1 / options.rate_hz),
      start_ns_(start_ns),
      random_(seed, RandomStream::kImu),
      gyro_bias_(random_.Normals<3>(options.gyro_bias_sigma)),
      accel_bias_(random_.Normals<3>(options.accel_bias_sigma)) {}

std::vector<ImuSample> SimulatedImu::SamplesUntil(int64_t time_ns) {
  std::vector<ImuSample> samples;
  while (count_ == 0 || StampOf(count_ - 1) < time_ns) {
    samples.push_back(uncorrect_.Correct(NextSample()));
  }
  return samples;
}

ImuState SimulatedImu::StateAt(int64_t time_ns) const {
  const Kinematics now = Differentiate(path_, ToSeconds(time_ns - start_ns_));
  return {now.local_from_imu.rotation, now.local_from_imu.translation,
          now.velocity_in_local, gyro_bias_, accel_bias_};
}

int64_t SimulatedImu::StampOf(int64_t index) const {
  return start_ns_ + ToNanoseconds(static_cast<double>(index) * period_s_);
}

ImuSample SimulatedImu::NextSample() {
  const int64_t time_ns = StampOf(count_++);
  const Kinematics now = Differentiate(path_, ToSeconds(time_ns - start_ns_));
  const Eigen::Vector3d force_in_imu =
      now.local_from_imu.rotation.conjugate() *
      (now.acceleration_in_local + kGravity * Eigen::Vector3d::UnitZ());
  const double root_s = std::sqrt(period_s_);
  gyro_bias_ += random_.Normals<3>(noise_.gyro_walk * root_s);
  accel_bias_ += random_.Normals<3>(noise_.accel_walk * root_s);
  return {time_ns,
          now.rate_in_imu + gyro_bias_ +
              random_.Normals<3>(noise_.gyro_density / root_s),
          force_in_imu + accel_bias_ +
              random_.Normals<3>(noise_.accel_density / root_s)};
}

}  // namespace pilotage
