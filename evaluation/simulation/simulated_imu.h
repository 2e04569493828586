// An IMU carried along a path, with white noise and wandering biases.
#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <cstdint>
#include <vector>

#include "evaluation/simulation/path.h"
#include "evaluation/simulation/random.h"
#include "sensors/imu.h"

namespace pilotage {

// The stamp of a simulation's time 0.
inline constexpr int64_t kSimulationStartNs = 1'700'000'000'000'000'000;

struct SimulatedImuOptions {
  double rate_hz = 400;
  // The biases at switch-on are drawn with these sigmas.
  double gyro_bias_sigma = 0;   // rad/s.
  double accel_bias_sigma = 0;  // m/s^2.
};

class SimulatedImu {
 public:
  // The first sample is at the path's time 0, and is stamped `start_ns`.
  SimulatedImu(Path path, const ImuNoise& noise,
               const SimulatedImuOptions& options, uint64_t seed,
               int64_t start_ns = kSimulationStartNs);

  // From now on the samples need this correction.
  void SetIntrinsics(const ImuIntrinsics& intrinsics) {
    uncorrect_ = {intrinsics.gyro.inverse(), intrinsics.accel.inverse()};
  }

  // The samples not yet given out, up to the first at or after `time_ns`.
  std::vector<ImuSample> SamplesUntil(int64_t time_ns);

  // The true state, with the biases of the latest sample.
  ImuState StateAt(int64_t time_ns) const;

 private:
  int64_t StampOf(int64_t index) const;
  ImuSample NextSample();

  Path path_;
  ImuNoise noise_;
  double period_s_;
  int64_t start_ns_;
  Random random_;
  Eigen::Vector3d gyro_bias_;
  Eigen::Vector3d accel_bias_;
  ImuIntrinsics uncorrect_;
  int64_t count_ = 0;
};

}  // namespace pilotage
