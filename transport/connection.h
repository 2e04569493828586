// How a robot, an operator or a worker reaches a server.
#pragma once

#include <memory>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace grpc {
class Channel;
class ClientContext;
class Status;
}  // namespace grpc

namespace pilotage {

// The largest gRPC message in either direction. A raw 4K stereo pair fits.
inline constexpr int kMaxMessageBytes = 32 << 20;

struct ConnectionOptions {
  std::string address = "127.0.0.1:7450";  // HOST:PORT.
  // Either of these turns TLS on. Without `ca_file` the system's roots serve.
  bool tls = false;
  std::string ca_file;
  // The name to expect in the server's certificate, where it is not the host.
  std::string server_name;
  // For a server that asks for a client certificate.
  std::string cert_file;
  std::string key_file;
  std::string token;
  // Allows a token to travel beyond loopback without TLS.
  bool insecure = false;

  absl::Status Validate() const;
};

// Fills what is empty in `options` from PILOTAGE_SERVER, PILOTAGE_SERVER_NAME,
// PILOTAGE_CA, PILOTAGE_CERT, PILOTAGE_KEY, and PILOTAGE_TOKEN or else
// PILOTAGE_TOKEN_FILE. PILOTAGE_TLS=1 sets `tls`. An address that is still
// empty becomes the default.
absl::StatusOr<ConnectionOptions> ConnectionFromEnvironment(
    ConnectionOptions options = {.address = ""});

// Whether HOST:PORT can only be reached from this machine.
bool IsLoopback(const std::string& address);

// A channel and its credentials. Cheap to copy, and safe to share.
class Connection {
 public:
  // Reads the certificates. The network is first used by a call.
  static absl::StatusOr<Connection> Open(const ConnectionOptions& options);

  // Ask again for each call: one that has failed is replaced, once a second,
  // since gRPC would wait up to two minutes to look its host up again.
  std::shared_ptr<grpc::Channel> channel() const;
  const std::string& address() const { return address_; }

  // Gives later calls, of all copies, a new channel, with the certificates that
  // the files now hold. Calls under way keep theirs.
  void Reconnect() const;

  // The same channel, for calls on behalf of someone else.
  Connection WithToken(const std::string& token) const;

  // Adds the token to a call, and a deadline unless `timeout_s` is 0.
  void Prepare(grpc::ClientContext& context, double timeout_s = 0) const;

  // Converts a call's result. A failure of the network names the address.
  absl::Status Explain(const grpc::Status& status) const;

 private:
  struct Shared;

  std::shared_ptr<Shared> shared_;
  std::string address_;
  std::string authorization_;
};

grpc::Status ToGrpc(const absl::Status& status);

}  // namespace pilotage
