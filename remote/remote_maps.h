// The maps of a server, for commands and for session workers.
#pragma once

#include <memory>

#include "mapsearch/map_repository.h"
#include "transport/connection.h"

namespace pilotage {

struct RemoteMapOptions {
  // For Open and for each match query. A live robot cannot use a later answer.
  double query_timeout_s = 2;
};

// Makes no call yet. While the server is away, Open still succeeds for a
// numbered version, or for a map that it has opened before; the matcher then
// fails at once, and works again when the server is back.
std::shared_ptr<MapRepository> ConnectToMaps(
    Connection connection, const RemoteMapOptions& options = {});

}  // namespace pilotage
