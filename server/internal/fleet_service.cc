#include "server/internal/fleet_service.h"

#include <grpcpp/channel.h>

#include <utility>

#include "client/wire.h"
#include "pilotage/v1/fleet.grpc.pb.h"
#include "server/log.h"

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
                          const v1::ListRobotsRequest* request,
                          v1::ListRobotsResponse* response) override {
    const absl::StatusOr<Grant> grant = access_.Check(*call, Role::kAdmin);
    if (!grant.ok()) return ToGrpc(grant.status());
    if (map_server_) return Forward(&Stub::ListRobots, call, request, response);
    *response = fleet_.List(*grant);
    return grpc::Status::OK;
  }

  grpc::Status DisconnectRobot(grpc::ServerContext* call,
                               const v1::DisconnectRobotRequest* request,
                               v1::DisconnectRobotResponse* response) override {
    const absl::StatusOr<Grant> grant = access_.Check(*call, Role::kAdmin);
    if (!grant.ok()) return ToGrpc(grant.status());
    if (map_server_) {
      return Forward(&Stub::DisconnectRobot, call, request, response);
    }
    const absl::StatusOr<v1::RobotState> robot =
        fleet_.Disconnect(*grant, request->robot());
    if (!robot.ok()) return ToGrpc(robot.status());
    Log(LogLevel::kInfo, "robot_disconnected",
        {{"robot", robot->robot()}, {"by", grant->name}});
    *response->mutable_robot() = *robot;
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
    v1::ReportRobotsRequest report = *request;
    report.clear_robots();
    for (const v1::RobotState& robot : request->robots()) {
      if (!robot.has_map() || grant->AllowsMap(robot.map().name())) {
        *report.add_robots() = robot;
      }
    }
    *response = fleet_.Report(report);
    return grpc::Status::OK;
  }

 private:
  using Stub = v1::FleetService::Stub;

  // Through the caller's own token, never the worker's.
  template <typename Method, typename Request, typename Response>
  grpc::Status Forward(Method method, grpc::ServerContext* call,
                       const Request* request, Response* response) const {
    const Connection as_caller = map_server_->WithToken(BearerToken(*call));
    grpc::ClientContext context;
    as_caller.Prepare(context, kForwardTimeoutS);
    Stub stub(as_caller.channel());
    return ToGrpc(
        as_caller.Explain((stub.*method)(&context, *request, response)));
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
  v1::ReportRobotsRequest request;
  request.set_worker(own_.worker);
  request.set_worker_id(worker_id_);
  request.set_leaving(leaving);
  for (v1::RobotState& robot : own_.list()) {
    *request.add_robots() = std::move(robot);
  }
  grpc::ClientContext context;
  map_server_.Prepare(context, kReportTimeoutS);
  v1::ReportRobotsResponse response;
  const absl::Status status =
      map_server_.Explain(v1::FleetService::Stub(map_server_.channel())
                              .ReportRobots(&context, request, &response));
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
  for (const uint64_t id : response.disconnect()) own_.disconnect(id);
}

}  // namespace pilotage
