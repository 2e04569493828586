// The fleet of a server, for operators and for the workers that report to it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "proto/fleet_convert.h"
#include "transport/connection.h"

namespace pilotage {

inline constexpr double kFleetCallS = 10;

absl::StatusOr<FleetListing> ListRobots(const Connection& server,
                                        double timeout_s = kFleetCallS);

// `robot` is a name or a session id. Returns the robot as it was.
absl::StatusOr<RobotState> DisconnectRobot(const Connection& server,
                                           const std::string& robot,
                                           double timeout_s = kFleetCallS);

// Returns the sessions that an operator wants ended.
absl::StatusOr<std::vector<uint64_t>> ReportRobots(const Connection& server,
                                                   const WorkerReport& report,
                                                   double timeout_s);

}  // namespace pilotage
