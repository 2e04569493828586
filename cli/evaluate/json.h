// JSON that more than one of these commands prints.
#pragma once

#include <nlohmann/json.hpp>
#include <vector>

#include "evaluation/metrics/accuracy.h"
#include "geometry/rotation.h"

namespace pilotage {

inline nlohmann::ordered_json RelativeErrorsJson(
    const std::vector<RelativeError>& errors) {
  nlohmann::ordered_json json = nlohmann::ordered_json::array();
  for (const RelativeError& error : errors) {
    json.push_back({{"length_m", error.length_m},
                    {"segments", error.segments},
                    {"position_m", error.position_m},
                    {"rotation_deg", error.rotation_rad / kRadiansPerDegree}});
  }
  return json;
}

}  // namespace pilotage
