// The flags of every command that talks to a server.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "cli/command.h"
#include "client/connection.h"

namespace pilotage {

class ConnectionFlags {
 public:
  // Adds --server, --tls, --ca, --server-name, --cert, --key, --token-file and
  // --insecure. This object must outlive parsing.
  void AddTo(Command& command, const std::string& default_server = "");

  // Whether there is a server to talk to.
  bool given() const { return !options_.address.empty(); }

  // Flags win over PILOTAGE_CA, PILOTAGE_CERT, PILOTAGE_KEY and PILOTAGE_TOKEN.
  absl::StatusOr<ConnectionOptions> Resolve() const;

  absl::StatusOr<Connection> Open() const;

 private:
  ConnectionOptions options_;
  std::string token_file_;
};

}  // namespace pilotage
