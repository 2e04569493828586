// pilotage fleet list, watch and disconnect
#include <grpcpp/channel.h>
#include <unistd.h>

#include <cmath>
#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>
#include <numbers>

#include "absl/strings/str_format.h"
#include "cli/output.h"
#include "cli/robots/commands.h"
#include "cli/robots/connection_flags.h"
#include "cli/robots/stop_signal.h"
#include "cli/robots/table.h"
#include "client/client.h"
#include "client/wire.h"
#include "mapstore/map_info.h"
#include "pilotage/v1/fleet.grpc.pb.h"
#include "proto/convert.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr double kFleetCallS = 10;

struct FleetArguments {
  ConnectionFlags server;
  bool json = false;
  std::string robot;
  double interval_s = 1;
  int count = 0;
};

// The sigmas are the root of the mean variance of the three axes.
nlohmann::ordered_json RobotJson(const v1::RobotState& robot) {
  nlohmann::ordered_json json = {
      {"robot", robot.robot()},
      {"session", SessionName(robot.session_id())},
      {"worker", robot.worker()},
      {"map", nullptr},
      {"map_version", nullptr},
      {"replay", robot.replay()},
      {"status", StatusName(StatusFromProto(robot.status()))},
      {"reason", robot.reason()},
      {"position", nullptr},
      {"position_sigma_m", nullptr},
      {"rotation_sigma_deg", nullptr},
      {"lag_ms", robot.lag_s() * 1e3},
      {"silent_s", robot.silent_s()},
      {"connected_s", robot.connected_s()},
      {"frames", robot.frames()},
      {"dropped_frames", robot.dropped_frames()},
      {"last_warning", robot.last_warning()}};
  if (robot.has_map()) {
    json["map"] = robot.map().name();
    json["map_version"] = robot.map().version();
  }
  const absl::StatusOr<Matrix6d> covariance =
      Matrix6FromProto(robot.map_from_imu().covariance(), "covariance");
  if (covariance.ok()) {
    const v1::Vector3& at = robot.map_from_imu().pose().translation();
    const Vector6d variances = covariance->diagonal();
    json["position"] = {at.x(), at.y(), at.z()};
    json["position_sigma_m"] = std::sqrt(variances.head<3>().mean());
    json["rotation_sigma_deg"] =
        std::sqrt(variances.tail<3>().mean()) * 180 / std::numbers::pi;
  }
  return json;
}

std::vector<std::string> RobotRow(const v1::RobotState& robot) {
  const nlohmann::ordered_json json = RobotJson(robot);
  return {robot.robot(),
          robot.has_map()
              ? MapRef{robot.map().name(), robot.map().version()}.ToString()
              : "-",
          json["status"],
          json["position"].is_null()
              ? "-"
              : absl::StrFormat("%.3f m %.2f deg",
                                json["position_sigma_m"].get<double>(),
                                json["rotation_sigma_deg"].get<double>()),
          absl::StrFormat("%.0f ms", robot.lag_s() * 1e3),
          absl::StrCat(robot.frames()),
          absl::StrCat(robot.dropped_frames()),
          robot.worker(),
          json["session"],
          robot.last_warning()};
}

absl::StatusOr<std::string> FleetListing(const Connection& connection,
                                         bool as_json, int indent) {
  grpc::ClientContext context;
  connection.Prepare(context, kFleetCallS);
  v1::ListRobotsResponse list;
  PILOTAGE_RETURN_IF_ERROR(connection.Explain(
      v1::FleetService::Stub(connection.channel())
          .ListRobots(&context, v1::ListRobotsRequest(), &list)));
  if (as_json) {
    nlohmann::ordered_json json = {{"robots", nlohmann::ordered_json::array()},
                                   {"workers", list.workers()}};
    for (const v1::RobotState& robot : list.robots()) {
      json["robots"].push_back(RobotJson(robot));
    }
    return json.dump(indent) + "\n";
  }
  std::vector<std::vector<std::string>> rows = {
      {"ROBOT", "MAP", "STATUS", "SIGMA", "LAG", "FRAMES", "DROPPED", "WORKER",
       "SESSION", "WARNING"}};
  for (const v1::RobotState& robot : list.robots()) {
    rows.push_back(RobotRow(robot));
  }
  return absl::StrFormat("%sRobots: %d. Workers: %d.\n",
                         rows.size() > 1 ? FormatTable(rows) : "",
                         list.robots_size(), list.workers_size());
}

absl::Status ListFleet(const FleetArguments& arguments) {
  PILOTAGE_ASSIGN_OR_RETURN(const Connection server, arguments.server.Open());
  PILOTAGE_ASSIGN_OR_RETURN(const std::string listing,
                            FleetListing(server, arguments.json, 2));
  std::cout << listing;
  return absl::OkStatus();
}

// Once it has begun, it outlasts a server that is away.
absl::Status WatchFleet(const FleetArguments& arguments) {
  if (!(arguments.interval_s >= 0.05 && arguments.interval_s <= 86'400)) {
    return absl::InvalidArgumentError("--interval needs 0.05 to 86400 seconds");
  }
  PILOTAGE_ASSIGN_OR_RETURN(const Connection server, arguments.server.Open());
  CatchStopSignals();
  const bool redraws = !arguments.json && isatty(STDOUT_FILENO);
  for (int shown = 1;; ++shown) {
    const auto next =
        std::chrono::steady_clock::now() +
        std::chrono::nanoseconds(ToNanoseconds(arguments.interval_s));
    const absl::StatusOr<std::string> listing =
        FleetListing(server, arguments.json, -1);
    if (listing.ok()) {
      std::cout << (redraws ? "\x1b[H\x1b[J" : "") << *listing;
      PILOTAGE_RETURN_IF_ERROR(FlushOutput());
    } else if (shown > 1 && (absl::IsUnavailable(listing.status()) ||
                             absl::IsDeadlineExceeded(listing.status()))) {
      std::cerr << Printable(std::string(listing.status().message())) << "\n";
    } else {
      return listing.status();
    }
    if (shown == arguments.count || !SleepUnlessStopped(next)) {
      return absl::OkStatus();
    }
  }
}

absl::Status DisconnectFromFleet(const FleetArguments& arguments) {
  PILOTAGE_RETURN_IF_ERROR(CheckRobotName(arguments.robot));
  PILOTAGE_ASSIGN_OR_RETURN(const Connection server, arguments.server.Open());
  grpc::ClientContext context;
  server.Prepare(context, kFleetCallS);
  v1::DisconnectRobotRequest request;
  request.set_robot(arguments.robot);
  v1::DisconnectRobotResponse response;
  PILOTAGE_RETURN_IF_ERROR(
      server.Explain(v1::FleetService::Stub(server.channel())
                         .DisconnectRobot(&context, request, &response)));
  if (arguments.json) {
    std::cout << RobotJson(response.robot()).dump(2) << "\n";
  } else {
    std::cout << "Disconnected " << Printable(response.robot().robot())
              << " from " << Printable(response.robot().worker()) << ".\n";
  }
  return absl::OkStatus();
}

}  // namespace

void AddFleetCommands(Command& fleet) {
  auto arguments = std::make_shared<FleetArguments>();
  Command list =
      fleet.Subcommand("list", "Show every robot on every worker.",
                       "pilotage fleet list --server 127.0.0.1:7450");
  list.Run([arguments] { return ListFleet(*arguments); });

  Command watch = fleet.Subcommand("watch", "Show the robots again and again.",
                                   "pilotage fleet watch --interval 0.5");
  watch
      .Option("--interval", &arguments->interval_s, "Seconds between listings.")
      .Option("--count", &arguments->count, "Stop after so many; 0 is never.")
      .Run([arguments] { return WatchFleet(*arguments); });

  Command disconnect = fleet.Subcommand(
      "disconnect", "End a robot's session. It does not come back by itself.",
      "pilotage fleet disconnect forklift-7");
  disconnect.Required("robot", &arguments->robot, "Its name, or its session.")
      .Run([arguments] { return DisconnectFromFleet(*arguments); });

  for (Command* command : {&list, &watch, &disconnect}) {
    command->Option("--json", &arguments->json, "Print JSON.");
    arguments->server.AddTo(*command);
  }
}

}  // namespace pilotage
