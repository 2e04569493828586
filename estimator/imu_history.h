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
  // The squared density of the white noise that would make the latest samples
  // as rough as they are: the gyroscope's, then the accelerometer's.
  Eigen::Array2d roughness = Eigen::Array2d::Zero();
};

class ImuHistory {
 public:
  // Samples must be finite and in order.
  void Add(const ImuSample& sample);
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
  ImuState Carry(ImuState state, int64_t from_ns, int64_t to_ns) const;

  // The mean specific force between two instants, in the IMU's axes at the
  // first. It points up, but for the mean acceleration.
  Eigen::Vector3d MeanForce(int64_t from_ns, int64_t to_ns) const;

 private:
  struct Entry {
    ImuSample sample;
    double gap_s;  // Since the sample before, when some are missing.
    Eigen::Array2d roughness;
  };

  size_t FirstAfter(int64_t time_ns) const;

  std::deque<Entry> samples_;
  double period_s_ = 0;
};

}  // namespace pilotage
