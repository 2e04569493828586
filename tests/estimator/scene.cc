#include "tests/estimator/scene.h"

#include "tests/support/numeric.h"

namespace pilotage {

Camera SceneLens() {
  return {.width = 640,
          .height = 480,
          .fx = 400,
          .fy = 401,
          .cx = 320,
          .cy = 240,
          .distortion = Distortion::kEquidistant,
          .coefficients = {0.01, 0.002}};
}

FilterCore CoreOf(const State& state, double variance) {
  const StateBlocks& at = *state.blocks;
  const auto unit = [&](Block block) -> Eigen::MatrixXd {
    return variance * Eigen::MatrixXd::Identity(block.size, block.size);
  };
  FilterCore core(state, unit(at.lasting), 0, {});
  for (const Block clone : at.clones) core.AddNoise(clone, unit(clone));
  return core;
}

State RandomState(FilterKind kind, std::mt19937& random) {
  Rig rig;
  for (int i = 0; i < 2; ++i)
    rig.cameras.push_back({SceneLens(), RandomPose(random, 0.1, 0.1)});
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

CloneObservation ExactView(const State& state, int clone, int camera,
                           const Eigen::Vector3d& point_in_local) {
  const Camera& lens = state.rig.cameras[camera].model;
  const Pose local_from_cam = LocalFromCamera(state, clone, camera);
  FeatureObservation seen = *MakeObservation(
      lens, *lens.Project(local_from_cam.Inverse() * point_in_local), 1);
  seen.camera = camera;
  return {clone, seen};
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
