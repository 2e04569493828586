// The mean and the covariance, and every step that changes them. It knows
// nothing of any measurement: updaters hand it linearized rows.
#pragma once

#include <cstdint>
#include <span>

#include "estimator/imu_history.h"
#include "estimator/internal/schmidt_covariance.h"
#include "estimator/internal/state.h"

namespace pilotage {

class FilterCore {
 public:
  // `prior` is the covariance of the block `lasting`.
  FilterCore(State state, ConstMatrixView prior, int64_t time_ns,
             const FilterOptions& options);

  const State& state() const { return state_; }
  const StateBlocks& blocks() const { return *state_.blocks; }
  const SchmidtCovariance& covariance() const { return covariance_; }
  Eigen::MatrixXd Covariance(Block block) const {
    return covariance_.Marginal(Columns({block}));
  }
  int64_t time_ns() const { return time_ns_; }

  // Moves to a later time; an earlier one changes nothing.
  void Propagate(const ImuHistory& imu, int64_t time_ns);

  // The window is a ring of slots, and its oldest must be free before AddClone.
  // The image was taken within `time_sigma_s` of the present time.
  void AddClone(int64_t frame, double time_sigma_s = 0);
  void MarginalizeOldestClone();
  int CloneOfAge(int age) const;          // The slot; the newest is of age 0.
  int CloneOfFrame(int64_t frame) const;  // -1 when it has left the window.
  int OldestClone() const { return CloneOfAge(-1); }

  // An update is two steps, so that an updater can gate or linearize again
  // between them. An innovation lasts until the covariance changes.
  Innovation Predict(std::span<const Rows> rows) {
    return covariance_.Predict(rows);
  }
  void Apply(Innovation innovation, std::span<const int> held = {}) {
    state_.Retract(covariance_.Update(std::move(innovation), held));
  }
  // The calibration that tracks cannot show, as the window has moved. Updates
  // from tracks hold it, or they would learn it from the IMU's noise.
  std::vector<int> UnexcitedColumns() const;
  void AddNoise(Block block, ConstMatrixView noise) {
    covariance_.AddNoise(block, noise);
  }

  // The feature's error is jacobian * x(columns) + noise of this covariance.
  void SetFeature(int slot, const SlamFeature& feature,
                  std::span<const int> columns, ConstMatrixView jacobian,
                  ConstMatrixView noise);
  void MarginalizeFeature(int slot);

  // The map moves with the robot, so that its pose there has `prior` alone.
  void SetMapTransform(const Eigen::Vector3d& map_origin,
                       const Pose& local_from_map, const Matrix6d& prior);
  // With `forget`, keyframes to come are independent of those that were met.
  void MarginalizeMapTransform(bool forget);
  // For a state whose correlation with the map's errors was lost.
  void AllowForForgottenKeyframes();

 private:
  Vector6d NoiseInReadings(std::span<const ImuStep> steps);

  State state_;
  SchmidtCovariance covariance_;
  int64_t time_ns_;
  Eigen::Vector3d rate_in_imu_ = Eigen::Vector3d::Zero();  // At time_ns_.
  std::optional<Vector6d> steady_reading_;
  int newest_ = -1;
};

}  // namespace pilotage
