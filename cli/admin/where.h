// WHERE on the command line: --store DIR or --server HOST:PORT.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "cli/command.h"
#include "cli/robots/connection_flags.h"
#include "mapsearch/map_repository.h"

namespace pilotage {

enum class MapAccess {
  kRead,
  kChange,  // Writes to a store that must exist.
  kWrite,   // Makes the store where there is none.
};

struct WhereFlags {
  std::string store;
  ConnectionFlags server;

  // Declares --store, --server and the flags for TLS and tokens.
  void AddTo(Command& command);

  // --store wins over PILOTAGE_SERVER.
  bool UsesServer() const {
    return server.given() ||
           (store.empty() && ConnectionFlags::InEnvironment());
  }

  // Needs exactly one of the two. A store opened for writing keeps other
  // commands waiting, so a long build opens it once at the start, to fail
  // early, lets it go, and opens it again to publish.
  absl::StatusOr<std::shared_ptr<MapRepository>> Open(MapAccess access) const;
};

}  // namespace pilotage
