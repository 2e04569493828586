// pilotage fleet list, watch and disconnect
#include <unistd.h>

#include <cmath>
#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "cli/output.h"
#include "cli/robots/commands.h"
#include "cli/robots/connection_flags.h"
#include "cli/robots/stop_signal.h"
#include "cli/robots/table.h"
#include "geometry/rotation.h"
#include "remote/remote_fleet.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
#include "transport/names.h"

namespace pilotage {
namespace {

struct FleetArguments {
  ConnectionFlags server;
  bool json = false;
  std::string robot;
  double interval_s = 1;
  int count = 0;
};

// The roots of the mean variances of the three axes.
double SigmaM(const UncertainPose& pose) {
  return std::sqrt(pose.covariance.diagonal().head<3>().mean());
}

double SigmaDegrees(const UncertainPose& pose) {
  return std::sqrt(pose.covariance.diagonal().tail<3>().mean()) /
         kRadiansPerDegree;
}

nlohmann::ordered_json RobotJson(const RobotState& robot) {
  nlohmann::ordered_json json = {{"robot", robot.robot},
                                 {"session", SessionName(robot.session_id)},
                                 {"worker", robot.worker},
                                 {"map", nullptr},
                                 {"map_version", nullptr},
                                 {"replay", robot.replay},
                                 {"status", StatusName(robot.status)},
                                 {"reason", robot.reason},
                                 {"position", nullptr},
                                 {"position_sigma_m", nullptr},
                                 {"rotation_sigma_deg", nullptr},
                                 {"protection_horizontal_m", nullptr},
                                 {"protection_vertical_m", nullptr},
                                 {"lag_ms", robot.lag_s * 1e3},
                                 {"silent_s", robot.silent_s},
                                 {"connected_s", robot.connected_s},
                                 {"frames", robot.frames},
                                 {"dropped_frames", robot.dropped_frames},
                                 {"last_warning", robot.last_warning}};
  if (!robot.map.name.empty()) {
    json["map"] = robot.map.name;
    json["map_version"] = robot.map.version;
  }
  if (robot.map_from_imu) {
    const Eigen::Vector3d& at = robot.map_from_imu->pose.translation;
    json["position"] = {at.x(), at.y(), at.z()};
    json["position_sigma_m"] = SigmaM(*robot.map_from_imu);
    json["rotation_sigma_deg"] = SigmaDegrees(*robot.map_from_imu);
  }
  if (robot.protection) {
    json["protection_horizontal_m"] = robot.protection->horizontal_m;
    json["protection_vertical_m"] = robot.protection->vertical_m;
  }
  return json;
}

std::vector<std::string> RobotRow(const RobotState& robot) {
  const auto& pose = robot.map_from_imu;
  const auto& level = robot.protection;
  return {robot.robot,
          robot.map.name.empty() ? "-" : robot.map.ToString(),
          StatusName(robot.status),
          pose ? absl::StrFormat("%.3f m %.2f deg", SigmaM(*pose),
                                 SigmaDegrees(*pose))
               : "-",
          absl::StrFormat("%.0f ms", robot.lag_s * 1e3),
          absl::StrCat(robot.frames),
          absl::StrCat(robot.dropped_frames),
          robot.worker,
          SessionName(robot.session_id),
          level ? absl::StrFormat("%.2f/%.2f m", level->horizontal_m,
                                  level->vertical_m)
                : "-",
          robot.last_warning};
}

absl::StatusOr<std::string> FleetText(const Connection& connection,
                                      bool as_json, int indent) {
  PILOTAGE_ASSIGN_OR_RETURN(const FleetListing fleet, ListRobots(connection));
  if (as_json) {
    nlohmann::ordered_json json = {{"robots", nlohmann::ordered_json::array()},
                                   {"workers", fleet.workers}};
    for (const RobotState& robot : fleet.robots)
      json["robots"].push_back(RobotJson(robot));
    return json.dump(indent) + "\n";
  }
  std::vector<std::vector<std::string>> rows = {
      {"ROBOT", "MAP", "STATUS", "SIGMA", "LAG", "FRAMES", "DROPPED", "WORKER",
       "SESSION", "PROTECTION", "WARNING"}};
  for (const RobotState& robot : fleet.robots) rows.push_back(RobotRow(robot));
  return absl::StrFormat("%sRobots: %d. Workers: %d.\n",
                         rows.size() > 1 ? FormatTable(rows) : "",
                         fleet.robots.size(), fleet.workers.size());
}

absl::Status ListFleet(const FleetArguments& arguments) {
  PILOTAGE_ASSIGN_OR_RETURN(const Connection server, arguments.server.Open());
  PILOTAGE_ASSIGN_OR_RETURN(const std::string listing,
                            FleetText(server, arguments.json, 2));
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
        FleetText(server, arguments.json, -1);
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
  PILOTAGE_ASSIGN_OR_RETURN(const Connection server, arguments.server.Open());
  PILOTAGE_ASSIGN_OR_RETURN(const RobotState robot,
                            DisconnectRobot(server, arguments.robot));
  if (arguments.json) {
    std::cout << RobotJson(robot).dump(2) << "\n";
  } else {
    std::cout << "Disconnected " << Printable(robot.robot) << " from "
              << Printable(robot.worker) << ".\n";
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
