// The gRPC service over a map repository: match queries and administration.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "mapsearch/map_repository.h"
#include "server/access.h"

namespace grpc {
class Service;
}

namespace pilotage {

// The robots that use a version through any worker.
using RobotsUsing = std::function<std::vector<std::string>(const MapRef& map)>;

// A synchronous service. `access` must outlive it. It cannot know who uses a
// version from before its start until the robots have had `robots_return_s` to
// come back, so deleting one waits until then.
std::shared_ptr<grpc::Service> MakeMapService(
    std::shared_ptr<MapRepository> maps, const AccessControl& access,
    RobotsUsing robots_using = {}, double robots_return_s = 0);

}  // namespace pilotage
