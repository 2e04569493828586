// The fleet over gRPC: the service, and a worker's reports to the map server.
#pragma once

#include <memory>
#include <optional>

#include "server/access.h"
#include "server/fleet.h"
#include "server/internal/periodic.h"
#include "transport/connection.h"

namespace grpc {
class Service;
}

namespace pilotage {

// With a `map_server`, operators' calls are passed on to it with their tokens.
// `fleet` and `access` must outlive the service.
std::shared_ptr<grpc::Service> MakeFleetService(
    Fleet& fleet, const AccessControl& access,
    std::optional<Connection> map_server);

// Reports four times a second, and carries out the disconnections asked for.
class FleetReporter {
 public:
  FleetReporter(Connection map_server, OwnRobots own);
  // Tells the map server that this worker is leaving.
  ~FleetReporter();

  void ReportSoon() { periodic_->RunSoon(); }

 private:
  void Report(bool leaving);

  Connection map_server_;
  OwnRobots own_;
  uint64_t worker_id_;
  std::optional<bool> reached_;
  std::optional<Periodic> periodic_;
};

}  // namespace pilotage
