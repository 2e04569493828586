// The filter's estimate, and the coordinates of its error.
//
// The IMU's attitude, velocity and position and the map transform form one
// element of the paper's group SE_2^1(3). With the right-invariant error the
// truth is exp(error) * estimate: the IMU's rotation error turns the velocity,
// the position and the map's origin about the local origin. The standard error
// turns each pose about itself. That pivot is all that the two differ in.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "estimator/internal/calibration/calibration_state.h"
#include "estimator/internal/state_layout.h"
#include "estimator/options.h"
#include "sensors/rig.h"

namespace pilotage {

using Matrix23d = Eigen::Matrix<double, 2, 3>;
using Matrix36d = Eigen::Matrix<double, 3, 6>;

// The blocks of one rig's error. A pose takes six: position, then rotation.
struct StateBlocks {
  struct Part {
    std::unique_ptr<CalibrationState> model;
    Block block;
    int camera;             // -1 for a part of the IMU.
    Eigen::MatrixXd prior;  // About the declared rig.
  };

  StateBlocks(const Rig& rig, const FilterOptions& options);

  StateLayout layout;
  Block position, rotation, velocity, gyro_bias, accel_bias;
  Block map_position, map_rotation, time_offset, clock_drift;
  std::vector<Part> calibration;
  std::vector<Block> clones, features;  // By slot.

  // Runs of the blocks above.
  Block pose, biases, map;
  Block motion;                // Pose to map: what propagation changes.
  Block imu;                   // The IMU's calibration.
  std::vector<Block> cameras;  // Each one's calibration.
  Block window;                // Cameras and clones: what a pixel depends on.
  Block lasting;               // All but clones and features.
};

// The IMU's pose at a past frame.
struct Clone {
  bool in_use = false;
  int64_t frame = 0;
  Pose local_from_imu;
  int64_t time_ns = 0;
  // For a rolling shutter. Their errors are too small to matter there.
  Eigen::Vector3d rate_in_imu = Eigen::Vector3d::Zero();
  Eigen::Vector3d velocity_in_imu = Eigen::Vector3d::Zero();
};

// A point kept in the state, in inverse depth: point_in_base = (x, y, 1) / z
// for coordinates (x, y, z). With the invariant error a clone carries the base.
// With the standard error the point is fixed in the local frame, which then is
// the anchor.
struct SlamFeature {
  bool in_use = false;
  int anchor = 0;  // A clone's slot.
  Pose anchor_from_base;
  Eigen::Vector3d coordinates = Eigen::Vector3d::UnitZ();
};

struct State {
  State(const Rig& rig, const FilterOptions& options);

  int size() const { return blocks->layout.size(); }

  // The point about which a pose's rotation error turns.
  Eigen::Vector3d Pivot(const Eigen::Vector3d& position) const {
    return invariant ? Eigen::Vector3d::Zero() : position;
  }

  // How a point that moves with `pose` depends on that pose's error.
  Matrix36d PointMotion(const Pose& pose, const Eigen::Vector3d& point) const;

  // How a point that moves with the map depends on the blocks rotation and map.
  Eigen::Matrix<double, 3, 9> MapPointMotion(
      const Eigen::Vector3d& point) const;

  // Takes the motion's errors to plain ones: differences of vectors, and
  // rotations about the local axes. With `sign` -1 it takes them back.
  Eigen::MatrixXd PlainFromError(double sign = 1) const;

  // Applies an estimate of the error.
  void Retract(const Eigen::VectorXd& error);

  std::shared_ptr<const StateBlocks> blocks;
  bool invariant;
  ImuState imu;
  // The map's positions count from here, which keeps the numbers small. Empty
  // while there is no map transform.
  std::optional<Eigen::Vector3d> map_origin;
  Pose local_from_map;
  double time_offset_s = 0;  // Beyond the declared one.
  double clock_drift = 0;    // Its change in a second.
  Rig rig;                   // As estimated.
  std::vector<Clone> clones;
  std::vector<SlamFeature> features;
};

// [I, -[offset]x]: the motion of a point `offset` from a pose error's pivot.
Matrix36d LeverMotion(const Eigen::Vector3d& offset);

// The errors of map_from_imu and map_from_local, as in Perturb, by the motion.
Eigen::MatrixXd MapPoseJacobian(const State& state);
Eigen::MatrixXd MapFromLocalJacobian(const State& state);

// The corrected rate and force by the block imu, for this raw reading.
Eigen::MatrixXd ReadingJacobian(const State& state, const Vector6d& reading);

// A new clone's error by the IMU pose's and the time offset's: the image was
// taken a little later than believed, while the IMU turned at this rate.
Eigen::Matrix<double, 6, 7> CloneJacobian(const State& state,
                                          const Eigen::Vector3d& rate_in_imu);

}  // namespace pilotage
