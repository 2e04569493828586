// The fleet page: robots on their maps, live in a browser.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "mapsearch/map_repository.h"
#include "proto/fleet_convert.h"
#include "server/http_route.h"

namespace pilotage {

// Lists the robots that a grant may see.
using RobotLister = std::function<FleetListing(const Grant&)>;

// The page at "/", its files, and the data that it asks for under "/api/". All
// need the admin role, and show only the token's maps.
std::vector<HttpRoute> FleetPageRoutes(
    const std::shared_ptr<MapRepository>& maps, RobotLister list_robots);

}  // namespace pilotage
