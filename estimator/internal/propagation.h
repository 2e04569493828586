// Moves the state and its error through IMU steps.
#pragma once

#include <Eigen/Core>
#include <span>

#include "estimator/imu_history.h"
#include "estimator/internal/state.h"

namespace pilotage {

// For the motion block: after = d_after_d_before * before + noise.
struct Transition {
  Eigen::MatrixXd d_after_d_before;
  Eigen::MatrixXd noise;
};

Transition Propagate(State& state, std::span<const ImuStep> steps,
                     const ImuNoise& noise);

}  // namespace pilotage
