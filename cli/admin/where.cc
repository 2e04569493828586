#include "cli/admin/where.h"

#include <utility>

#include "mapstore/map_store.h"
#include "remote/remote_maps.h"
#include "sensors/status_macros.h"

namespace pilotage {

void WhereFlags::AddTo(Command& command) {
  command.Option("--store", &store, "The folder of a map store");
  server.AddTo(command);
}

absl::StatusOr<std::shared_ptr<MapRepository>> WhereFlags::Open(
    MapAccess access) const {
  if (store.empty() != UsesServer()) {
    return absl::InvalidArgumentError(
        "say where the maps are, with either --store DIR or --server "
        "HOST:PORT");
  }
  if (UsesServer()) {
    PILOTAGE_ASSIGN_OR_RETURN(Connection connection, server.Open());
    return ConnectToMaps(std::move(connection));
  }
  if (access == MapAccess::kChange) {
    PILOTAGE_RETURN_IF_ERROR(OpenMapStore(store, {.read_only = true}).status());
  }
  return OpenMapStore(store, {.read_only = access == MapAccess::kRead});
}

}  // namespace pilotage
