// What the page's scripts are sent.
#pragma once

#include <string>
#include <vector>

#include "mapdata/map_info.h"
#include "proto/fleet_convert.h"

namespace pilotage {

std::string RobotsJson(const FleetListing& fleet);

std::string VersionsJson(const std::vector<MapInfo>& versions);

// A map seen from above. A point p of the map lies on the plan at
// plan_from_map * (p - origin), with the matrix given as its two rows.
std::string PlanJson(const MapOverview& map);

}  // namespace pilotage
