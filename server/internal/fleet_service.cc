#include "server/internal/fleet_service.h"

#include <grpcpp/channel.h>

#include <utility>

#include "pilotage/v1/fleet.grpc.pb.h"
#include "remote/remote_fleet.h"
#include "server/log.h"
#include "transport/names.h"

namespace pilotage {
namespace {

constexpr double kForwardTimeoutS = 5;
constexpr double kReportTimeoutS = 1;

class FleetHandlers final : public v1::FleetService::Service {
 public:
  FleetHandlers(Fleet& fleet, const AccessControl& access,
                std::optional<Connection> map_server)
      : fleet_(fleet), access_(access), map_server_(std::move(map_server)) {}

  grpc::Status ListRobots(grpc::ServerContext* call,
                          const v1::ListRobotsRequest*,
                          v1::ListRobotsResponse* response) override {
    const absl::StatusOr<Grant> grant = access_.Check(*call, Role::kAdmin);
    if (!grant.ok()) return ToGrpc(grant.status());
    const absl::StatusOr<FleetListing> fleet =
        map_server_ ? pilotage::ListRobots(AsCaller(*call), kForwardTimeoutS)
                    : fleet_.List(*grant);
    if (fleet.ok()) ToProto(*fleet, response);
    return ToGrpc(fleet.status());
  }

  grpc::Status DisconnectRobot(grpc::ServerContext* call,
                               const v1::DisconnectRobotRequest* request,
                               v1::DisconnectRobotResponse* response) override {
    const absl::StatusOr<Grant> grant = access_.Check(*call, Role::kAdmin);
    if (!grant.ok()) return ToGrpc(grant.status());
    const absl::StatusOr<RobotState> robot =
        map_server_ ? pilotage::DisconnectRobot(
                          AsCaller(*call), request->robot(), kForwardTimeoutS)
                    : fleet_.Disconnect(*grant, request->robot());
    if (!robot.ok()) return ToGrpc(robot.status());
    Log(LogLevel::kInfo, "robot_disconnected",
        {{"robot", robot->robot}, {"by", grant->name}});
    ToProto(*robot, response->mutable_robot());
    return grpc::Status::OK;
  }

  grpc::Status ReportRobots(grpc::ServerContext* call,
                            const v1::ReportRobotsRequest* request,
                            v1::ReportRobotsResponse* response) override {
    const absl::StatusOr<Grant> grant = access_.Check(*call, Role::kWorker);
    if (!grant.ok()) return ToGrpc(grant.status());
    if (map_server_) {
      return {grpc::StatusCode::FAILED_PRECONDITION,
              "this is a session worker; point --map-server at the map server"};
    }
    WorkerReport report = FromProto(*request);
    std::erase_if(report.robots, [&](const RobotState& robot) {
      return !robot.map.name.empty() && !grant->AllowsMap(robot.map.name);
    });
    for (const uint64_t id : fleet_.Report(report))
      response->add_disconnect(id);
    return grpc::Status::OK;
  }

 private:
  // With the caller's own token, never the worker's.
  Connection AsCaller(const grpc::ServerContext& call) const {
    return map_server_->WithToken(BearerToken(call));
  }

  Fleet& fleet_;
  const AccessControl& access_;
  const std::optional<Connection> map_server_;
};

}  // namespace

std::shared_ptr<grpc::Service> MakeFleetService(
    Fleet& fleet, const AccessControl& access,
    std::optional<Connection> map_server) {
  return std::make_shared<FleetHandlers>(fleet, access, std::move(map_server));
}

FleetReporter::FleetReporter(Connection map_server, OwnRobots own)
    : map_server_(std::move(map_server)),
      own_(std::move(own)),
      worker_id_(RandomId()) {
  periodic_.emplace(std::chrono::milliseconds(250),
                    [this] { Report(/*leaving=*/false); });
}

FleetReporter::~FleetReporter() {
  periodic_.reset();
  Report(/*leaving=*/true);
}

void FleetReporter::Report(bool leaving) {
  const absl::StatusOr<std::vector<uint64_t>> unwanted =
      ReportRobots(map_server_, {own_.worker, worker_id_, own_.list(), leaving},
                   kReportTimeoutS);
  const absl::Status& status = unwanted.status();
  // A machine that has died closes no socket, and its successor is elsewhere.
  if (absl::IsDeadlineExceeded(status) &&
      map_server_.channel()->GetState(false) == GRPC_CHANNEL_READY) {
    map_server_.Reconnect();
  }
  if (std::exchange(reached_, status.ok()) != status.ok() && !leaving) {
    Log(status.ok() ? LogLevel::kInfo : LogLevel::kWarning,
        status.ok() ? "map_server_reached" : "map_server_lost",
        {{"address", map_server_.address()},
         {"message", std::string(status.message())}});
  }
  if (!unwanted.ok()) return;
  for (const uint64_t id : *unwanted) own_.disconnect(id);
}

}  // namespace pilotage
