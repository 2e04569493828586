#include "tests/estimator/scene.h"

#include "tests/support/numeric.h"

namespace pilotage {

State RandomState(FilterKind kind, std::mt19937& random) {
  Rig rig;
  for (int i = 0; i < 2; ++i)
    rig.cameras.push_back({{}, RandomPose(random, 0.1, 0.1)});
  State state(rig, {.kind = kind, .max_clones = 4, .max_state_features = 1});
  const Pose base{.translation = {3, -2, 1}};
  const Pose now = base * RandomPose(random, 0.5, 0.1);
  state.imu = {now.rotation, now.translation, RandomVector(random),
               RandomVector(random, 0.02), RandomVector(random, 0.1)};
  state.local_from_map = RandomPose(random, 3, 1);
  for (Clone& clone : state.clones)
    clone = {true, 0, base * RandomPose(random, 0.5, 0.1)};
  return state;
}

CloneView ExactView(const State& state, int clone, int camera,
                    const Eigen::Vector3d& point_in_local) {
  const Pose local_from_cam =
      state.clones[clone].local_from_imu * state.imu_from_cam[camera];
  const Eigen::Vector3d bearing =
      (local_from_cam.Inverse() * point_in_local).normalized();
  return {clone, {0, camera, bearing, 400 * TangentBasis(bearing)}};
}

std::shared_ptr<KeyframeModel> UnitKeyframe(uint32_t id,
                                            const Pose& map_from_cam) {
  auto keyframe = std::make_shared<KeyframeModel>(
      KeyframePose{id, map_from_cam, Matrix6d::Identity()},
      Eigen::Vector3d::Zero());
  keyframe->own_sigma_m = keyframe->own_sigma_rad = 0;
  return keyframe;
}

LandmarkModel::View ExactKeyframeView(
    std::shared_ptr<const KeyframeModel> keyframe,
    const Eigen::Vector3d& point_in_map) {
  const Eigen::Vector3d point = keyframe->map_from_cam.Inverse() * point_in_map;
  return {keyframe, {0, point.normalized(), 1.0 / 400, 1 / point.norm(), 0.01}};
}

std::vector<ImuStep> RandomSteps(std::mt19937& random) {
  const Eigen::Vector3d gyro = RandomVector(random, 0.5);
  const Eigen::Vector3d accel =
      RandomVector(random, 2) + Eigen::Vector3d(0, 0, kGravity);
  const Eigen::Vector3d change = RandomVector(random, 0.01);
  ImuHistory history;
  for (int i = 0; i <= 40; ++i) {
    history.Add({i * 2'500'000, gyro + i * change, accel - i * change});
  }
  return history.Steps(0, 100'000'000);
}

Eigen::MatrixXd ActiveJacobian(const Rows& rows, int size) {
  Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(rows.residual.size(), size);
  for (size_t i = 0; i < rows.columns.size(); ++i) {
    jacobian.col(rows.columns[i]) += rows.jacobian.col(i);
  }
  return jacobian;
}

}  // namespace pilotage
