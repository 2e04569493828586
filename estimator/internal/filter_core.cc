#include "estimator/internal/filter_core.h"

#include <algorithm>

#include "estimator/internal/propagation.h"

namespace pilotage {

FilterCore::FilterCore(State state, ConstMatrixView prior, int64_t time_ns,
                       const FilterOptions& options)
    : state_(std::move(state)),
      covariance_(state_.size(), options.max_remembered_keyframes,
                  options.max_remembered_landmarks),
      time_ns_(time_ns) {
  covariance_.Assign(blocks().lasting, {}, Eigen::MatrixXd(prior.rows(), 0),
                     prior);
}

void FilterCore::Propagate(const ImuHistory& imu, int64_t time_ns) {
  gyro_ = imu.At(time_ns).gyro;
  if (time_ns <= time_ns_) return;
  const Transition transition = pilotage::Propagate(
      state_, imu.Steps(time_ns_, time_ns), state_.rig.imu_noise);
  covariance_.Assign(blocks().motion, Columns({blocks().motion}),
                     transition.d_after_d_before, transition.noise);
  time_ns_ = time_ns;
}

int FilterCore::CloneOfAge(int age) const {
  const int slots = static_cast<int>(state_.clones.size());
  return (newest_ - age + slots) % slots;
}

int FilterCore::CloneOfFrame(int64_t frame) const {
  for (int slot = 0; slot < std::ssize(state_.clones); ++slot) {
    const Clone& clone = state_.clones[slot];
    if (clone.in_use && clone.frame == frame) return slot;
  }
  return -1;
}

void FilterCore::AddClone(int64_t frame) {
  newest_ = OldestClone();
  state_.clones[newest_] = {true, frame, state_.imu.pose(), time_ns_};
  covariance_.Assign(blocks().clones[newest_],
                     Columns({blocks().pose, blocks().time_offset}),
                     CloneJacobian(state_, gyro_), Matrix6d::Zero().eval());
}

void FilterCore::MarginalizeOldestClone() {
  state_.clones[OldestClone()].in_use = false;
}

void FilterCore::SetFeature(int slot, const SlamFeature& feature,
                            std::span<const int> columns,
                            ConstMatrixView jacobian, ConstMatrixView noise) {
  state_.features[slot] = feature;
  covariance_.Assign(blocks().features[slot], columns, jacobian, noise);
}

void FilterCore::MarginalizeFeature(int slot) {
  state_.features[slot].in_use = false;
  covariance_.Clear(blocks().features[slot]);
}

void FilterCore::SetMapTransform(const Eigen::Vector3d& map_origin,
                                 const Pose& local_from_map,
                                 const Matrix6d& prior) {
  state_.map_origin = map_origin;
  state_.local_from_map = local_from_map;
  covariance_.Assign(blocks().map, Columns({blocks().pose}),
                     Matrix6d::Identity().eval(), prior);
}

void FilterCore::MarginalizeMapTransform(bool forget) {
  state_.map_origin.reset();
  state_.local_from_map = Pose();
  covariance_.Clear(blocks().map);
  if (forget) covariance_.ForgetNuisances();
}

// The keyframes will be met again. They account for at most the whole
// covariance of the pose in the map.
void FilterCore::AllowForForgottenKeyframes() {
  const Matrix6d to_transform =
      ShiftError(state_.local_from_map.translation - state_.imu.position) *
      RotateError(state_.local_from_map.rotation);
  const Eigen::MatrixXd of_pose =
      Sandwich(MapPoseJacobian(state_), Covariance(blocks().motion));
  AddNoise(blocks().map,
           covariance_.AssumeForgotten() * Sandwich(to_transform, of_pose));
}

}  // namespace pilotage
