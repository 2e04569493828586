// The whole server: the gRPC services of its role, and the HTTP port.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/options.h"

namespace pilotage {

class Server {
 public:
  // Returns once it is listening.
  static absl::StatusOr<std::unique_ptr<Server>> Start(
      const ServerOptions& options);

  // Turns unready, hands its robots over, and closes the store.
  ~Server();

  // HOST:PORT, with the port that it got.
  const std::string& address() const;
  // Of the fleet page; empty with HTTP off.
  std::string http_url() const;

 private:
  class Impl;
  explicit Server(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

}  // namespace pilotage
