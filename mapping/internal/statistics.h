// Order statistics.
#pragma once

#include <algorithm>
#include <vector>

namespace pilotage {

// The value that this share of the others lie below; 0 without any.
inline double QuantileOf(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  const auto chosen =
      values.begin() +
      std::min(static_cast<size_t>(share * values.size()), values.size() - 1);
  std::nth_element(values.begin(), chosen, values.end());
  return *chosen;
}

inline double MedianOf(std::vector<double> values) {
  return QuantileOf(std::move(values), 0.5);
}

}  // namespace pilotage
