#include "remote/remote_fleet.h"

#include "pilotage/v1/fleet.grpc.pb.h"
#include "remote/internal/call.h"
#include "sensors/status_macros.h"
#include "transport/names.h"

namespace pilotage {

using FleetStub = v1::FleetService::Stub;

absl::StatusOr<FleetListing> ListRobots(const Connection& server,
                                        double timeout_s) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto response,
                            CallServer(server, &FleetStub::ListRobots,
                                       v1::ListRobotsRequest(), timeout_s));
  return FromProto(response);
}

absl::StatusOr<RobotState> DisconnectRobot(const Connection& server,
                                           const std::string& robot,
                                           double timeout_s) {
  PILOTAGE_RETURN_IF_ERROR(CheckRobotName(robot));
  v1::DisconnectRobotRequest request;
  request.set_robot(robot);
  PILOTAGE_ASSIGN_OR_RETURN(
      const auto response,
      CallServer(server, &FleetStub::DisconnectRobot, request, timeout_s));
  return FromProto(response.robot());
}

absl::StatusOr<std::vector<uint64_t>> ReportRobots(const Connection& server,
                                                   const WorkerReport& report,
                                                   double timeout_s) {
  v1::ReportRobotsRequest request;
  ToProto(report, &request);
  PILOTAGE_ASSIGN_OR_RETURN(
      const auto response,
      CallServer(server, &FleetStub::ReportRobots, request, timeout_s));
  return std::vector<uint64_t>(response.disconnect().begin(),
                               response.disconnect().end());
}

}  // namespace pilotage
