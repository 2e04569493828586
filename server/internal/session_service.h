// Accepts robots' streams, and runs them on a fixed number of threads.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "mapsearch/map_repository.h"
#include "proto/fleet_convert.h"
#include "server/access.h"
#include "server/internal/metrics.h"
#include "server/options.h"

namespace grpc {
class ServerBuilder;
}

namespace pilotage {

class SessionService {
 public:
  // Registers with `builder`. It must outlive the server, and `access` and
  // `metrics` must outlive it.
  SessionService(grpc::ServerBuilder& builder, const ServerOptions& options,
                 const AccessControl& access, Metrics& metrics);
  ~SessionService();

  // Call it once the server runs. `on_change` is told, from any thread, when a
  // robot comes, goes or changes its map.
  void Start(std::shared_ptr<MapRepository> maps, std::string worker,
             std::function<void()> on_change);

  std::vector<RobotState> Robots() const;
  void Disconnect(uint64_t session_id);

  // How long the slowest request or map query that is under way has taken.
  // Opening a map does not count: a large one takes long, on threads apart.
  double LongestWorkS() const;

  // Refuses new robots, hands the others over, and waits a few seconds for
  // them to go.
  void Drain();
  // Ends the threads. Call it after the server's Shutdown.
  void Stop();

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace pilotage
