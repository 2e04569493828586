// The errors of the paper's three quantities, each with its covariance in the
// coordinates that the paper computes NEES in.
#pragma once

#include "estimator/options.h"
#include "sensors/estimate.h"

namespace pilotage {

struct QuantityError {
  Vector6d plain;  // PoseDifference(truth, estimate): for RMSE and ATE.
  Vector6d own;    // In the filter's own coordinates: for NEES.
  Matrix6d own_covariance;
};

// An invariant filter's position error is p - Exp(dr) p^, where dr is the error
// of the robot's local rotation. The standard filters' is p - p^.
QuantityError LocalPoseError(FilterKind kind, const Motion& motion,
                             const Pose& true_local_from_imu);

// The paper's relative transform is local_from_map. Its invariant position
// error also turns by the error of the robot's rotation, not by its own.
QuantityError RelativeTransformError(FilterKind kind, const Motion& motion,
                                     const Placement& placement,
                                     const Pose& true_local_from_imu,
                                     const Pose& true_map_from_local);

// The paper gives no NEES for it, so this is in the coordinates that users get.
QuantityError MapPoseError(const Placement& placement,
                           const Pose& true_map_from_imu);

}  // namespace pilotage
