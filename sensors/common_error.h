// The error that all keyframes of a map with given poses have in common.
#pragma once

#include <vector>

#include "sensors/map_observation.h"

namespace pilotage {

// The errors of real poses are alike along a path, so they do not average out.
// A map is given a further error, common to all keyframes, with this share of
// the variance.
inline constexpr double kDefaultCommonShare = 0.5;

// For poses with this diagonal covariance. Empty for a share of 0.
inline std::vector<SharedError> CommonError(const Matrix6d& covariance,
                                            double share) {
  if (share == 0) return {};
  return {{0, (share * covariance).cwiseSqrt()}};
}

}  // namespace pilotage
