// What the IMU's samples show by themselves: units and noise.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <limits>
#include <vector>

#include "localizer/diagnosis/internal/findings.h"
#include "sensors/imu.h"

namespace pilotage {

inline constexpr char kGyroDegreesCure[] =
    "it is in degrees a second; multiply by pi/180 to give rad/s";

class ImuCheck {
 public:
  ImuCheck(const ImuNoise& declared, Findings& findings)
      : declared_(declared), findings_(findings) {}

  void Add(const ImuSample& sample);  // It must be finite.
  void Finish();

  bool gyro_is_wrong() const { return gyro_is_wrong_; }
  bool accel_is_wrong() const { return accel_is_wrong_; }
  bool done() const { return accel_is_judged_ && noise_is_judged_; }

 private:
  // Half a second of samples.
  struct Block {
    int64_t start_ns = 0;
    int samples = 0;
    int fast_samples = 0;
    Eigen::Vector3d accel_sum = Eigen::Vector3d::Zero();
    // Squared second differences, of the gyroscope and the accelerometer.
    Eigen::Array2d roughness = Eigen::Array2d::Zero();
  };

  void CloseBlock(double duration_s);
  void JudgeAccel();
  void JudgeNoise();

  ImuNoise declared_;
  Findings& findings_;
  int64_t samples_ = 0;
  ImuSample last_, before_last_;
  Block block_;
  int64_t blocks_ = 0;
  int fast_blocks_ = 0;
  std::vector<double> forces_;  // The size of each block's mean acceleration.
  Eigen::Array2d quietest_density_ =
      Eigen::Array2d::Constant(std::numeric_limits<double>::infinity());
  bool gyro_is_wrong_ = false;
  bool accel_is_wrong_ = false;
  bool accel_is_judged_ = false;
  bool noise_is_judged_ = false;
};

}  // namespace pilotage
