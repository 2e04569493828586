// The lasting part of a filter as a list of numbers, for checkpoints.
//
// Version 2 is the number 2, then entries. Each is the length of its name, the
// name's characters six to a number, a count, and that many numbers. An entry
// "b" holds the estimate of the block b, and "b:" its rows of the covariance up
// to the diagonal, over the blocks in the order of these entries. So a block
// that a reader does not know is marginalized, and one that it misses starts
// from its prior. Version 1 begins with 0 or 1, and has a fixed order.
#pragma once

#include <span>
#include <vector>

#include "absl/status/status.h"
#include "estimator/internal/filter_core.h"

namespace pilotage {

std::vector<double> SaveState(const FilterCore& core);

// Overwrites what `values` hold of a new filter's state and covariance.
absl::Status LoadState(std::span<const double> values, State& state,
                       Eigen::MatrixXd& covariance);

}  // namespace pilotage
