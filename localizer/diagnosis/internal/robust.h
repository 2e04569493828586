// Statistics that a few wrong values do not move.
#pragma once

#include <algorithm>
#include <vector>

namespace pilotage {

// A normal error's sigma over the median of its size.
inline constexpr double kSigmaOverMedian = 1.4826;

// There must be a value.
inline double MedianOf(std::vector<double> values) {
  const auto middle = values.begin() + values.size() / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// The information in an error under Cauchy's loss, at the width that keeps 95%
// of the efficiency for normal errors.
inline double CauchyWeight(double error, double sigma) {
  constexpr double kWidth = 2.385;
  return 1 / (sigma * sigma + error * error / (kWidth * kWidth));
}

}  // namespace pilotage
