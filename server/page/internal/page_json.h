// What the page's scripts are sent.
#pragma once

#include <string>
#include <vector>

#include "mapstore/map_info.h"
#include "pilotage/v1/fleet.pb.h"

namespace pilotage {

std::string RobotsJson(const v1::ListRobotsResponse& fleet);

std::string VersionsJson(const std::vector<MapInfo>& versions);

// A map seen from above. A point p of the map lies on the plan at
// plan_from_map * (p - origin), with the matrix given as its two rows.
std::string PlanJson(const MapOverview& map);

}  // namespace pilotage
