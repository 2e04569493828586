// The flags of every command that talks to a server.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "cli/command.h"
#include "transport/connection.h"

namespace pilotage {

class ConnectionFlags {
 public:
  // Adds --server, --tls, --ca, --server-name, --cert, --key, --token-file and
  // --insecure. This object must outlive parsing.
  void AddTo(Command& command);

  // Whether --server names a server, and whether PILOTAGE_SERVER does.
  bool given() const { return !options_.address.empty(); }
  static bool InEnvironment();

  // Flags win over the environment: see ConnectionFromEnvironment.
  absl::StatusOr<ConnectionOptions> Resolve() const;

  absl::StatusOr<Connection> Open() const;

 private:
  ConnectionOptions options_{.address = ""};
  std::string token_file_;
};

}  // namespace pilotage
