#include "estimator/internal/state.h"

#include "geometry/rotation.h"

namespace pilotage {
namespace {

// The group's exponential, acting on the vectors that share one rotation error:
// x <- Exp(theta) x + J(theta) xi. With the standard error, x <- x + xi.
class ErrorAction {
 public:
  ErrorAction(bool invariant, const Eigen::Vector3d& theta)
      : invariant_(invariant),
        turn_(ExpRotation(theta)),
        jacobian_(LeftJacobian(theta)) {}

  void Turn(Eigen::Quaterniond& rotation) const {
    rotation = (turn_ * rotation).normalized();
  }
  void Move(Eigen::Vector3d& vector, const Eigen::Vector3d& xi) const {
    vector = invariant_ ? Eigen::Vector3d(turn_ * vector + jacobian_ * xi)
                        : Eigen::Vector3d(vector + xi);
  }

 private:
  bool invariant_;
  Eigen::Quaterniond turn_;
  Eigen::Matrix3d jacobian_;
};

// The error in the map of a pose that is fixed at `point` in the local frame:
// the map's motion there, reversed and turned into the map's axes.
Eigen::Matrix<double, 6, 21> FixedPoseJacobian(const State& state,
                                               const Eigen::Vector3d& point) {
  const Eigen::Matrix3d to_map =
      state.local_from_map.rotation.conjugate().toRotationMatrix();
  const Eigen::Matrix<double, 3, 9> d_map =
      -to_map * state.MapPointMotion(point);
  Eigen::Matrix<double, 6, 21> jacobian = Eigen::Matrix<double, 6, 21>::Zero();
  jacobian.block<3, 3>(0, kImuRotationColumn) = d_map.leftCols<3>();
  jacobian.block<3, 6>(0, kMapColumn) = d_map.rightCols<6>();
  jacobian.block<3, 3>(3, kMapColumn + 3) = -to_map;
  return jacobian;
}

}  // namespace

Matrix36d LeverMotion(const Eigen::Vector3d& offset) {
  Matrix36d motion;
  motion << Eigen::Matrix3d::Identity(), -Skew(offset);
  return motion;
}

State::State(const Rig& rig, const FilterOptions& options)
    : invariant(options.kind != FilterKind::kMscEkf &&
                options.kind != FilterKind::kMscSEkf),
      clones(options.max_clones),
      features(options.max_state_features) {
  for (const RigCamera& camera : rig.cameras) {
    imu_from_cam.push_back(camera.imu_from_cam);
  }
}

Matrix36d State::PointMotion(const Pose& pose,
                             const Eigen::Vector3d& point) const {
  return LeverMotion(point - Pivot(pose.translation));
}

Eigen::Matrix<double, 3, 9> State::MapPointMotion(
    const Eigen::Vector3d& point) const {
  const Eigen::Vector3d& origin = local_from_map.translation;
  Eigen::Matrix<double, 3, 9> motion;
  motion << -Skew(origin - Pivot(origin)), LeverMotion(point - origin);
  return motion;
}

std::vector<int> State::MapColumns() {
  std::vector<int> columns(9);
  for (int i = 0; i < 9; ++i) {
    columns[i] = i < 3 ? kImuRotationColumn + i : kMapColumn + i - 3;
  }
  return columns;
}

Eigen::MatrixXd State::PlainFromError(double sign) const {
  Eigen::MatrixXd plain = Eigen::MatrixXd::Identity(21, 21);
  if (!invariant) return plain;
  auto turn = plain.middleCols<3>(kImuRotationColumn);
  turn.middleRows<3>(kImuPoseColumn) = -sign * Skew(imu.position);
  turn.middleRows<3>(kVelocityColumn) = -sign * Skew(imu.velocity);
  turn.middleRows<3>(kMapColumn) = -sign * Skew(local_from_map.translation);
  return plain;
}

void State::Retract(const Eigen::VectorXd& error) {
  const ErrorAction action(invariant, error.segment<3>(kImuRotationColumn));
  action.Turn(imu.rotation);
  action.Move(imu.position, error.segment<3>(kImuPoseColumn));
  action.Move(imu.velocity, error.segment<3>(kVelocityColumn));
  action.Move(local_from_map.translation, error.segment<3>(kMapColumn));
  ErrorAction(invariant, error.segment<3>(kMapColumn + 3))
      .Turn(local_from_map.rotation);
  imu.gyro_bias += error.segment<3>(kBiasColumn);
  imu.accel_bias += error.segment<3>(kBiasColumn + 3);
  time_offset_s += error[kTimeOffsetColumn];
  for (int i = 0; i < std::ssize(imu_from_cam); ++i) {
    imu_from_cam[i] =
        Perturb(imu_from_cam[i], error.segment<6>(ExtrinsicColumn(i)));
  }
  for (int i = 0; i < std::ssize(clones); ++i) {
    if (!clones[i].in_use) continue;
    const ErrorAction own(invariant, error.segment<3>(CloneColumn(i) + 3));
    own.Turn(clones[i].local_from_imu.rotation);
    own.Move(clones[i].local_from_imu.translation,
             error.segment<3>(CloneColumn(i)));
  }
  for (int i = 0; i < std::ssize(features); ++i) {
    features[i].coordinates += error.segment<3>(FeatureColumn(i));
  }
}

Eigen::Matrix<double, 6, 21> MapPoseJacobian(const State& state) {
  const Eigen::Vector3d& position = state.imu.position;
  Eigen::Matrix<double, 6, 21> jacobian = FixedPoseJacobian(state, position);
  jacobian.leftCols<6>() +=
      RotateError(state.local_from_map.rotation.conjugate()) *
      ShiftError(position - state.Pivot(position));
  return jacobian;
}

Eigen::Matrix<double, 6, 21> MapFromLocalJacobian(const State& state) {
  return FixedPoseJacobian(state, Eigen::Vector3d::Zero());
}

Eigen::Matrix<double, 6, 7> CloneJacobian(const State& state,
                                          const Eigen::Vector3d& gyro) {
  const ImuState& imu = state.imu;
  const Eigen::Vector3d rate = imu.rotation * (gyro - imu.gyro_bias);
  Eigen::Matrix<double, 6, 7> jacobian =
      Eigen::Matrix<double, 6, 7>::Identity();
  jacobian.col(6) << imu.velocity +
                         (imu.position - state.Pivot(imu.position)).cross(rate),
      rate;
  return jacobian;
}

}  // namespace pilotage
