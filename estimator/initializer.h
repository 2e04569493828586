// Finds the velocity, the tilt and the biases from under a second of data, at
// rest or in motion alike.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "estimator/filter.h"
#include "estimator/imu_history.h"
#include "estimator/sighting.h"

namespace pilotage {

struct StartFrame {
  int64_t frame = 0;
  int64_t time_ns = 0;  // The stamp plus the declared offset.
  std::vector<FeatureObservation> sightings;  // Its observations.
  // Distances from the first camera, by track, where the map has given them.
  std::map<int64_t, double> ranges_m;
};

struct StartAttempt {
  // The state at the first frame, at the origin. Its sigmas are wider than the
  // frames warrant, since the filter is to use those frames itself.
  std::optional<FilterStart> start;
  std::string waiting_for;  // Why there is none.
  bool was_costly = false;  // Whether the adjustment ran to find that out.
};

StartAttempt FindStart(const Rig& rig, const FilterOptions& options,
                       const ImuHistory& imu,
                       std::span<const StartFrame> frames);

}  // namespace pilotage
