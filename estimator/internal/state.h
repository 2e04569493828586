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
#include <vector>

#include "estimator/options.h"
#include "geometry/pose.h"
#include "sensors/imu.h"
#include "sensors/rig.h"

namespace pilotage {

using Matrix23d = Eigen::Matrix<double, 2, 3>;
using Matrix36d = Eigen::Matrix<double, 3, 6>;

// Columns of the error. A pose takes six: position, then rotation.
inline constexpr int kImuPoseColumn = 0;
inline constexpr int kImuRotationColumn = 3;
inline constexpr int kVelocityColumn = 6;
inline constexpr int kBiasColumn = 9;  // Gyroscope, then accelerometer.
inline constexpr int kMapColumn = 15;
inline constexpr int kTimeOffsetColumn = 21;
inline constexpr int kExtrinsicColumn = 22;

// The IMU's pose at a past frame.
struct Clone {
  bool in_use = false;
  int64_t frame = 0;
  Pose local_from_imu;
  int64_t time_ns = 0;
};

// A point kept in the state, in inverse depth: point_in_base = (x, y, 1) / z
// for coordinates (x, y, z). With the invariant error a clone carries the base.
// With the standard error the point is fixed in the local frame, which then is
// the anchor.
struct StateFeature {
  bool in_use = false;
  int anchor = 0;  // A clone's slot.
  Pose anchor_from_base;
  Eigen::Vector3d coordinates = Eigen::Vector3d::UnitZ();
};

struct State {
  State(const Rig& rig, const FilterOptions& options);

  int ExtrinsicColumn(int camera) const {
    return kExtrinsicColumn + 6 * camera;
  }
  int CloneColumn(int slot) const {
    return ExtrinsicColumn(static_cast<int>(imu_from_cam.size())) + 6 * slot;
  }
  int FeatureColumn(int slot) const {
    return CloneColumn(static_cast<int>(clones.size())) + 3 * slot;
  }
  int size() const { return FeatureColumn(static_cast<int>(features.size())); }

  // The point about which a pose's rotation error turns.
  Eigen::Vector3d Pivot(const Eigen::Vector3d& position) const {
    return invariant ? Eigen::Vector3d::Zero() : position;
  }

  // How a point that moves with `pose` depends on that pose's error.
  Matrix36d PointMotion(const Pose& pose, const Eigen::Vector3d& point) const;

  // How a point that moves with the map depends on the IMU's rotation error
  // and the map transform's error, in that order: see MapColumns.
  Eigen::Matrix<double, 3, 9> MapPointMotion(
      const Eigen::Vector3d& point) const;
  static std::vector<int> MapColumns();

  // Takes the first 21 errors to plain ones: differences of vectors, and
  // rotations about the local axes. With `sign` -1 it takes them back.
  Eigen::MatrixXd PlainFromError(double sign = 1) const;

  // Applies an estimate of the error.
  void Retract(const Eigen::VectorXd& error);

  bool invariant;
  ImuState imu;
  Pose local_from_map;
  double time_offset_s = 0;        // Beyond the declared one.
  std::vector<Pose> imu_from_cam;  // Their errors are as in Perturb.
  std::vector<Clone> clones;
  std::vector<StateFeature> features;
};

// [I, -[offset]x]: the motion of a point `offset` from a pose error's pivot.
Matrix36d LeverMotion(const Eigen::Vector3d& offset);

// The errors of map_from_imu and map_from_local, as in Perturb, by the
// first 21.
Eigen::Matrix<double, 6, 21> MapPoseJacobian(const State& state);
Eigen::Matrix<double, 6, 21> MapFromLocalJacobian(const State& state);

// A new clone's error by the IMU pose's and the time offset's: the image was
// taken a little later than believed, while the IMU read `gyro`.
Eigen::Matrix<double, 6, 7> CloneJacobian(const State& state,
                                          const Eigen::Vector3d& gyro);

}  // namespace pilotage
