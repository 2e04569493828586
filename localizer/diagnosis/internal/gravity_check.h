// Holds the accelerometer's scale and offset against gravity, in any motion.
//
// Over a time T the mean upward specific force is g + dv / T, and a robot's
// change of climb rate dv is bounded. The mean size of the force cannot be less
// than that, and the size of its mean, once the rotation is undone, hardly
// more.
#pragma once

#include <Eigen/Geometry>
#include <optional>

#include "localizer/diagnosis/internal/findings.h"
#include "sensors/imu.h"

namespace pilotage {

class GravityCheck {
 public:
  explicit GravityCheck(Findings& findings) : findings_(findings) {}

  void Add(const ImuSample& sample);  // It must be finite.

  // Whether there were enough samples to show an error of a tenth.
  bool tested() const;

 private:
  // The integral of the specific force, along the first sample's axes.
  struct Impulse {
    Eigen::Vector3d sum = Eigen::Vector3d::Zero();
    double duration_s = 0;
  };

  void CloseBlock();

  Findings& findings_;
  std::optional<int64_t> last_ns_;
  Eigen::Quaterniond first_from_imu_ = Eigen::Quaterniond::Identity();
  Impulse block_, window_;
  Eigen::Vector3d unrotated_sum_ = Eigen::Vector3d::Zero();  // Of the block.
  double duration_s_ = 0;
  double block_sizes_ = 0;   // The sum over all closed blocks, in m/s.
  double window_sizes_ = 0;  // And over all closed windows.
};

}  // namespace pilotage
