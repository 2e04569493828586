// The whole server: the gRPC services of its role, and the HTTP port.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/options.h"

namespace pilotage {

class MapRepository;

class Server {
 public:
  // Returns once it is listening. With `maps`, it serves those and does not
  // open the store of `options`.
  static absl::StatusOr<std::unique_ptr<Server>> Start(
      const ServerOptions& options, std::shared_ptr<MapRepository> maps = {});

  // Turns unready, hands its robots over, and closes the store. If a thread is
  // stuck, it gives up 8 s after the drain delay and fails. The server is then
  // left to finish by itself, and a process should end with _Exit.
  absl::Status Stop();
  ~Server();

  // These two are not for a server that is stopped.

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
