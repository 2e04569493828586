// The messages of fleet.proto as plain types. Their fields are explained there.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "mapdata/map_info.h"
#include "sensors/estimate.h"

namespace pilotage {

namespace v1 {
class ListRobotsResponse;
class ReportRobotsRequest;
class RobotState;
}  // namespace v1

struct RobotState {
  uint64_t session_id = 0;
  std::string robot;
  std::string worker;
  MapRef map;  // Its name is empty without a map.
  bool replay = false;
  TrackingStatus status = TrackingStatus::kInitializing;
  std::string reason;
  std::optional<UncertainPose> map_from_imu;
  Eigen::Vector3d facing_in_map = Eigen::Vector3d::Zero();
  std::optional<ProtectionLevel> protection;
  double lag_s = 0;
  double silent_s = 0;
  double connected_s = 0;
  int64_t frames = 0;
  int64_t dropped_frames = 0;
  std::string last_warning;
};

struct FleetListing {
  std::vector<RobotState> robots;
  std::vector<std::string> workers;
};

struct WorkerReport {
  std::string worker;
  uint64_t worker_id = 0;
  std::vector<RobotState> robots;
  bool leaving = false;
};

void ToProto(const RobotState& robot, v1::RobotState* out);
void ToProto(const FleetListing& fleet, v1::ListRobotsResponse* out);
void ToProto(const WorkerReport& report, v1::ReportRobotsRequest* out);

// A pose that is malformed is left out, so that it hides no other robot.
RobotState FromProto(const v1::RobotState& robot);
FleetListing FromProto(const v1::ListRobotsResponse& fleet);
WorkerReport FromProto(const v1::ReportRobotsRequest& report);

}  // namespace pilotage
