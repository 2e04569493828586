#include "cli/robots/connection_flags.h"

#include <cstdlib>

#include "client/credentials.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

void DefaultToEnvironment(const char* variable, std::string& value) {
  const char* text = std::getenv(variable);
  if (value.empty() && text != nullptr) value = text;
}

}  // namespace

void ConnectionFlags::AddTo(Command& command,
                            const std::string& default_server) {
  options_.address = default_server;
  command.Option("--server", &options_.address, "The server, as HOST:PORT.")
      .Option("--ca", &options_.ca_file,
              "Use TLS, and trust this authority (or set PILOTAGE_CA).")
      .Option("--tls", &options_.tls,
              "Use TLS, and trust the system's authorities.")
      .Option("--server-name", &options_.server_name,
              "The name in the server's certificate, if it is not the host.")
      .Option("--cert", &options_.cert_file,
              "A client certificate (or set PILOTAGE_CERT).")
      .Option("--key", &options_.key_file,
              "The client certificate's key (or set PILOTAGE_KEY).")
      .Option("--token-file", &token_file_,
              "A file that holds a token (or put one in PILOTAGE_TOKEN).")
      .Option("--insecure", &options_.insecure,
              "Send the token beyond loopback even without TLS.");
}

absl::StatusOr<ConnectionOptions> ConnectionFlags::Resolve() const {
  ConnectionOptions options = options_;
  if (!token_file_.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(options.token, ReadTokenFile(token_file_));
  }
  DefaultToEnvironment("PILOTAGE_CA", options.ca_file);
  DefaultToEnvironment("PILOTAGE_CERT", options.cert_file);
  DefaultToEnvironment("PILOTAGE_KEY", options.key_file);
  DefaultToEnvironment("PILOTAGE_TOKEN", options.token);
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  return options;
}

absl::StatusOr<Connection> ConnectionFlags::Open() const {
  PILOTAGE_ASSIGN_OR_RETURN(const ConnectionOptions options, Resolve());
  return Connection::Open(options);
}

}  // namespace pilotage
