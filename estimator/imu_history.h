// The recent IMU samples, read between any two instants.
#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "sensors/imu.h"

namespace pilotage {

// One step of integration.
struct ImuStep {
  ImuSample from;
  ImuSample to;
  // The length of the hole in the samples that this step lies in, or 0.
  double gap_s = 0;
  // The mean of noise_floor for the gyroscope, then for the accelerometer.
  Eigen::Array2d roughness = Eigen::Array2d::Zero();
  // Squared densities for each axis, the gyroscope's first: of the white noise
  // that the latest samples show, and of what clipping may have cut off.
  Vector6d noise_floor = Vector6d::Zero();
  Vector6d clipped = Vector6d::Zero();
};

inline Vector6d Readings(const ImuSample& sample) {
  return (Vector6d() << sample.gyro, sample.accel).finished();
}

// The squared densities that a step is integrated with. A calibration gives the
// noise at rest; motors, gaps and clipping add to it.
Vector6d WhiteNoise(const ImuStep& step, const ImuNoise& noise);

class ImuHistory {
 public:
  // Samples must be finite and in order.
  void Add(const ImuSample& sample) { AddClipped(sample, Vector6d::Zero()); }
  void AddClipped(const ImuSample& sample,
                  const Vector6d& clipped);  // See ImuStep.
  void DropBefore(int64_t time_ns);

  bool empty() const { return samples_.empty(); }
  int64_t first_ns() const { return samples_.front().sample.time_ns; }
  int64_t last_ns() const { return samples_.back().sample.time_ns; }
  // Whether samples were missing just before the last one.
  bool ends_a_gap() const { return samples_.back().gap_s > 0; }

  // Steps from one instant to another, forwards or backwards. Beyond its ends
  // the nearest sample is held. The history must not be empty.
  std::vector<ImuStep> Steps(int64_t from_ns, int64_t to_ns) const;

  // The longest hole in the samples between two instants, in seconds.
  double LongestGap(int64_t from_ns, int64_t to_ns) const;

  // The same motion in at most about `count` samples, each the mean of a run.
  ImuHistory Thinned(int64_t from_ns, int64_t to_ns, size_t count) const;

  ImuSample At(int64_t time_ns) const;

  // Moves a state between two instants.
  ImuState Carry(ImuState state, int64_t from_ns, int64_t to_ns,
                 const ImuIntrinsics& intrinsics) const;
  ImuState Carry(ImuState state, int64_t from_ns, int64_t to_ns) const;

  // The mean specific force between two instants, in the IMU's axes at the
  // first. It points up, but for the mean acceleration.
  Eigen::Vector3d MeanForce(int64_t from_ns, int64_t to_ns) const;

 private:
  struct Entry {
    ImuSample sample;
    double gap_s;  // Since the sample before, when some are missing.
    Vector6d noise_floor;
    Vector6d clipped;
  };

  size_t FirstAfter(int64_t time_ns) const;
  void MeasureNoise();

  std::deque<Entry> samples_;
  double period_s_ = 0;
  int64_t measured_ns_ = 0;  // When the noise last was.
  int measurements_ = 0;
};

}  // namespace pilotage
