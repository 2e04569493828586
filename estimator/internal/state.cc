#include "estimator/internal/state.h"

#include "absl/strings/str_cat.h"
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
Eigen::MatrixXd FixedPoseJacobian(const State& state,
                                  const Eigen::Vector3d& point) {
  const StateBlocks& at = *state.blocks;
  const Eigen::Matrix3d to_map =
      state.local_from_map.rotation.conjugate().toRotationMatrix();
  const Eigen::Matrix<double, 3, 9> d_map =
      -to_map * state.MapPointMotion(point);
  Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(6, at.motion.size);
  jacobian.block<3, 3>(0, at.rotation.offset) = d_map.leftCols<3>();
  jacobian.block<3, 6>(0, at.map.offset) = d_map.rightCols<6>();
  jacobian.block<3, 3>(3, at.map_rotation.offset) = -to_map;
  return jacobian;
}

}  // namespace

Matrix36d LeverMotion(const Eigen::Vector3d& offset) {
  Matrix36d motion;
  motion << Eigen::Matrix3d::Identity(), -Skew(offset);
  return motion;
}

StateBlocks::StateBlocks(const Rig& rig, const FilterOptions& options) {
  const auto estimate = [&](std::unique_ptr<CalibrationState> model,
                            int camera) {
    const Eigen::MatrixXd prior = model->Prior(rig, options);
    if (prior.isZero(0)) return;
    const Block block =
        layout.Add(model->name(), static_cast<int>(prior.rows()));
    calibration.push_back({std::move(model), block, camera, prior});
  };
  position = layout.Add("position", 3);
  rotation = layout.Add("rotation", 3);
  velocity = layout.Add("velocity", 3);
  gyro_bias = layout.Add("gyro_bias", 3);
  accel_bias = layout.Add("accel_bias", 3);
  map_position = layout.Add("map_position", 3);
  map_rotation = layout.Add("map_rotation", 3);
  pose = position.Through(rotation);
  biases = gyro_bias.Through(accel_bias);
  map = map_position.Through(map_rotation);
  motion = layout.Since(0);
  time_offset = layout.Add("time_offset", 1);
  clock_drift = layout.Add("clock_drift", 1);
  estimate(MakeGyroMatrixState(), -1);
  estimate(MakeAccelMatrixState(), -1);
  imu = layout.Since(clock_drift.end());
  for (int camera = 0; camera < std::ssize(rig.cameras); ++camera) {
    const int start = layout.size();
    estimate(MakeExtrinsicsState(camera), camera);
    estimate(MakeLensState(camera), camera);
    estimate(MakeReadoutState(camera), camera);
    cameras.push_back(layout.Since(start));
  }
  lasting = layout.Since(0);
  for (int slot = 0; slot < options.max_clones; ++slot) {
    clones.push_back(layout.Add(absl::StrCat("clone", slot), 6));
  }
  window = layout.Since(cameras[0].offset);
  for (int slot = 0; slot < options.max_state_features; ++slot) {
    features.push_back(layout.Add(absl::StrCat("feature", slot), 3));
  }
}

State::State(const Rig& rig, const FilterOptions& options)
    : blocks(std::make_shared<StateBlocks>(rig, options)),
      invariant(options.kind != FilterKind::kMscEkf &&
                options.kind != FilterKind::kMscSEkf),
      rig(rig),
      clones(options.max_clones),
      features(options.max_state_features) {}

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

Eigen::MatrixXd State::PlainFromError(double sign) const {
  const StateBlocks& at = *blocks;
  Eigen::MatrixXd plain =
      Eigen::MatrixXd::Identity(at.motion.size, at.motion.size);
  if (!invariant) return plain;
  auto turn = plain.middleCols<3>(at.rotation.offset);
  turn.middleRows<3>(at.position.offset) = -sign * Skew(imu.position);
  turn.middleRows<3>(at.velocity.offset) = -sign * Skew(imu.velocity);
  turn.middleRows<3>(at.map.offset) = -sign * Skew(local_from_map.translation);
  return plain;
}

void State::Retract(const Eigen::VectorXd& error) {
  const StateBlocks& at = *blocks;
  const auto of = [&](Block block) { return error.segment<3>(block.offset); };
  const ErrorAction action(invariant, of(at.rotation));
  action.Turn(imu.rotation);
  action.Move(imu.position, of(at.position));
  action.Move(imu.velocity, of(at.velocity));
  action.Move(local_from_map.translation, of(at.map_position));
  ErrorAction(invariant, of(at.map_rotation)).Turn(local_from_map.rotation);
  imu.gyro_bias += of(at.gyro_bias);
  imu.accel_bias += of(at.accel_bias);
  time_offset_s += error[at.time_offset.offset];
  clock_drift += error[at.clock_drift.offset];
  for (const StateBlocks::Part& part : at.calibration) {
    part.model->Retract(error(part.block.range()), rig);
  }
  for (size_t i = 0; i < clones.size(); ++i) {
    if (!clones[i].in_use) continue;
    const Vector6d own = error(at.clones[i].range());
    const ErrorAction own_action(invariant, own.tail<3>());
    own_action.Turn(clones[i].local_from_imu.rotation);
    own_action.Move(clones[i].local_from_imu.translation, own.head<3>());
  }
  for (size_t i = 0; i < features.size(); ++i) {
    features[i].coordinates += of(at.features[i]);
  }
}

Eigen::MatrixXd MapPoseJacobian(const State& state) {
  const Eigen::Vector3d& position = state.imu.position;
  Eigen::MatrixXd jacobian = FixedPoseJacobian(state, position);
  jacobian.middleCols<6>(state.blocks->pose.offset) +=
      RotateError(state.local_from_map.rotation.conjugate()) *
      ShiftError(position - state.Pivot(position));
  return jacobian;
}

Eigen::MatrixXd MapFromLocalJacobian(const State& state) {
  return FixedPoseJacobian(state, Eigen::Vector3d::Zero());
}

Eigen::MatrixXd ReadingJacobian(const State& state, const Vector6d& reading) {
  const StateBlocks& at = *state.blocks;
  Eigen::Matrix<double, 6, Eigen::Dynamic> jacobian(6, at.imu.size);
  jacobian.setZero();
  for (const StateBlocks::Part& part : at.calibration) {
    if (part.camera >= 0) continue;
    const Block own = part.block.Within(at.imu);
    part.model->MoveReading(reading, jacobian.middleCols(own.offset, own.size));
  }
  return jacobian;
}

Eigen::Matrix<double, 6, 7> CloneJacobian(const State& state,
                                          const Eigen::Vector3d& rate_in_imu) {
  const ImuState& imu = state.imu;
  const Eigen::Vector3d rate = imu.rotation * rate_in_imu;
  Eigen::Matrix<double, 6, 7> jacobian =
      Eigen::Matrix<double, 6, 7>::Identity();
  jacobian.col(6) << imu.velocity +
                         (imu.position - state.Pivot(imu.position)).cross(rate),
      rate;
  return jacobian;
}

}  // namespace pilotage
