// Moves the state and its error through IMU steps.
#pragma once

#include <Eigen/Core>
#include <span>

#include "estimator/imu_history.h"
#include "estimator/internal/state.h"

namespace pilotage {

// For the motion block:
//   after = d_after_d_before * before + d_after_d_imu * (the block imu) +
//   noise.
struct Transition {
  Eigen::MatrixXd d_after_d_before;
  Eigen::MatrixXd d_after_d_imu;
  Eigen::MatrixXd noise;
};

// For d_after_d_imu, every reading is taken less `noise_in_readings`.
Transition Propagate(State& state, std::span<const ImuStep> steps,
                     const ImuNoise& noise,
                     const Vector6d& noise_in_readings = Vector6d::Zero());

}  // namespace pilotage
