#include "cli/robots/connection_flags.h"

#include <cstdlib>

#include "sensors/status_macros.h"
#include "transport/credentials.h"

namespace pilotage {

void ConnectionFlags::AddTo(Command& command) {
  command
      .Option("--server", &options_.address,
              "The server, as HOST:PORT (or set PILOTAGE_SERVER).")
      .Option("--ca", &options_.ca_file,
              "Use TLS, and trust this authority (or set PILOTAGE_CA).")
      .Option("--tls", &options_.tls,
              "Use TLS, and trust the system's authorities (or set "
              "PILOTAGE_TLS=1).")
      .Option("--server-name", &options_.server_name,
              "The name in the server's certificate, if it is not the host (or "
              "set PILOTAGE_SERVER_NAME).")
      .Option("--cert", &options_.cert_file,
              "A client certificate (or set PILOTAGE_CERT).")
      .Option("--key", &options_.key_file,
              "The client certificate's key (or set PILOTAGE_KEY).")
      .Option("--token-file", &token_file_,
              "A file that holds a token (or set PILOTAGE_TOKEN_FILE or "
              "PILOTAGE_TOKEN).")
      .Option("--insecure", &options_.insecure,
              "Send the token beyond loopback even without TLS.");
}

bool ConnectionFlags::InEnvironment() {
  const char* server = std::getenv("PILOTAGE_SERVER");
  return server != nullptr && *server != '\0';
}

absl::StatusOr<ConnectionOptions> ConnectionFlags::Resolve() const {
  ConnectionOptions options = options_;
  if (!token_file_.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(options.token, ReadTokenFile(token_file_));
  }
  return ConnectionFromEnvironment(options);
}

absl::StatusOr<Connection> ConnectionFlags::Open() const {
  PILOTAGE_ASSIGN_OR_RETURN(const ConnectionOptions options, Resolve());
  return Connection::Open(options);
}

}  // namespace pilotage
