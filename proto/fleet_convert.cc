#include "proto/fleet_convert.h"

#include "pilotage/v1/fleet.pb.h"
#include "proto/convert.h"
#include "proto/session_convert.h"
#include "proto/session_messages.h"

namespace pilotage {

void ToProto(const RobotState& robot, v1::RobotState* out) {
  out->set_session_id(robot.session_id);
  out->set_robot(robot.robot);
  out->set_worker(robot.worker);
  if (!robot.map.name.empty()) ToProto(robot.map, out->mutable_map());
  out->set_replay(robot.replay);
  out->set_status(static_cast<v1::TrackingStatus>(robot.status));
  out->set_reason(robot.reason);
  if (robot.map_from_imu) {
    ToProto(*robot.map_from_imu, out->mutable_map_from_imu());
    ToProto(robot.facing_in_map, out->mutable_facing_in_map());
  }
  if (robot.protection) ToProto(*robot.protection, out->mutable_protection());
  out->set_lag_s(robot.lag_s);
  out->set_silent_s(robot.silent_s);
  out->set_connected_s(robot.connected_s);
  out->set_frames(robot.frames);
  out->set_dropped_frames(robot.dropped_frames);
  out->set_last_warning(robot.last_warning);
}

void ToProto(const FleetListing& fleet, v1::ListRobotsResponse* out) {
  for (const RobotState& robot : fleet.robots)
    ToProto(robot, out->add_robots());
  out->mutable_workers()->Add(fleet.workers.begin(), fleet.workers.end());
}

void ToProto(const WorkerReport& report, v1::ReportRobotsRequest* out) {
  out->set_worker(report.worker);
  out->set_worker_id(report.worker_id);
  for (const RobotState& robot : report.robots)
    ToProto(robot, out->add_robots());
  out->set_leaving(report.leaving);
}

RobotState FromProto(const v1::RobotState& robot) {
  RobotState out{.session_id = robot.session_id(),
                 .robot = robot.robot(),
                 .worker = robot.worker(),
                 .map = FromProto(robot.map()),
                 .replay = robot.replay(),
                 .status = StatusFromProto(robot.status()),
                 .reason = robot.reason(),
                 .lag_s = robot.lag_s(),
                 .silent_s = robot.silent_s(),
                 .connected_s = robot.connected_s(),
                 .frames = robot.frames(),
                 .dropped_frames = robot.dropped_frames(),
                 .last_warning = robot.last_warning()};
  if (!robot.has_map_from_imu()) return out;
  const auto pose = EstimatedPose(robot.map_from_imu(), "map_from_imu");
  const auto facing = FromProto(robot.facing_in_map(), "facing_in_map");
  if (!pose.ok() || !facing.ok()) return out;
  out.map_from_imu = *pose;
  out.facing_in_map = *facing;
  if (robot.has_protection()) out.protection = FromProto(robot.protection());
  return out;
}

FleetListing FromProto(const v1::ListRobotsResponse& fleet) {
  FleetListing out{.workers = {fleet.workers().begin(), fleet.workers().end()}};
  for (const v1::RobotState& robot : fleet.robots())
    out.robots.push_back(FromProto(robot));
  return out;
}

WorkerReport FromProto(const v1::ReportRobotsRequest& report) {
  WorkerReport out{.worker = report.worker(),
                   .worker_id = report.worker_id(),
                   .leaving = report.leaving()};
  for (const v1::RobotState& robot : report.robots())
    out.robots.push_back(FromProto(robot));
  return out;
}

}  // namespace pilotage
