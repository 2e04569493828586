// Settings of a server.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "transport/connection.h"

namespace pilotage {

enum class ServerRole {
  kAll,
  kMap,      // Owns the store, and gathers the workers' robots.
  kSession,  // Runs sessions, and keeps nothing on disk.
};

// "all", "map" or "session".
absl::StatusOr<ServerRole> ParseServerRole(const std::string& name);

struct SessionLimits {
  int max_sessions = 256;
  // For each session. A live one that passes it is ended; a replay is slowed.
  double max_requests_per_s = 2000;
  // A stream that neither sends nor reads for this long is ended.
  double idle_timeout_s = 10;
  // A live frame that has waited this long, with more behind it, is dropped.
  double max_lag_s = 0.25;
  // A worker is unready while one request has taken this long.
  double stuck_after_s = 10;

  absl::Status Validate() const;
};

struct ServerOptions {
  ServerRole role = ServerRole::kAll;
  std::string listen = "127.0.0.1:7450";  // Port 0 takes a free one.
  // For the page, metrics and readiness, or "off". Empty takes port 7480 on the
  // host of `listen`, or a free one if that is in use.
  std::string http;
  std::string name;  // In fleet listings. Empty gives HOSTNAME:PORT.

  std::string store;  // Not for a session worker.
  bool read_only = false;
  ConnectionOptions map_server{.address = ""};  // Only for a session worker.

  int threads = 0;  // For sessions. 0 gives one a core.
  SessionLimits limits;
  // From turning unready to handing robots over, for a proxy to notice.
  double drain_delay_s = 0;

  std::string tls_cert_file;
  std::string tls_key_file;
  std::string client_ca_file;  // If set, clients need a certificate from it.
  std::string tokens_file;     // If set, every call needs a token from it.
  // Allows listening beyond loopback without TLS and tokens.
  bool insecure = false;

  absl::Status Validate() const;
};

}  // namespace pilotage
