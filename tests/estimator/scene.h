// A small random state, and exact views of points from it.
#pragma once

#include <random>
#include <vector>

#include "estimator/imu_history.h"
#include "estimator/internal/filter_core.h"
#include "estimator/internal/updaters/landmark_model.h"

namespace pilotage {

Camera SceneLens();

// A filter whose errors are all independent, with this variance.
FilterCore CoreOf(const State& state, double variance);

// Two cameras, four clones that look roughly along z, and one feature slot.
State RandomState(FilterKind kind, std::mt19937& random);

CloneObservation ExactView(const State& state, int clone, int camera,
                           const Eigen::Vector3d& point_in_local);

// One keyframe, whose six nuisance states are its pose error itself.
std::shared_ptr<KeyframeModel> UnitKeyframe(uint32_t id,
                                            const Pose& map_from_cam);

LandmarkModel::View ExactKeyframeView(
    std::shared_ptr<const KeyframeModel> keyframe,
    const Eigen::Vector3d& point_in_map);

// 0.1 s of lively motion.
std::vector<ImuStep> RandomSteps(std::mt19937& random);

// The rows' Jacobian over all of the state's columns.
Eigen::MatrixXd ActiveJacobian(const Rows& rows, int size);

}  // namespace pilotage
