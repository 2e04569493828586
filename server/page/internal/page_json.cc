#include "server/page/internal/page_json.h"

#include <Eigen/Geometry>
#include <cmath>
#include <nlohmann/json.hpp>

#include "geometry/rotation.h"
#include "mapdata/up_direction.h"
#include "transport/names.h"

namespace pilotage {
namespace {

std::string PageText(const nlohmann::json& json) {
  return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

template <typename Vector>
nlohmann::json Triple(const Vector& vector) {
  return {vector.x(), vector.y(), vector.z()};
}

nlohmann::json RobotOnPage(const RobotState& robot) {
  // The session is text, since a script's numbers have only 53 bits.
  nlohmann::json json = {{"session", SessionName(robot.session_id)},
                         {"name", robot.robot},
                         {"worker", robot.worker},
                         {"status", robot.status},
                         {"reason", robot.reason},
                         {"warning", robot.last_warning},
                         {"lag_s", robot.lag_s},
                         {"silent_s", robot.silent_s}};
  if (!robot.map.name.empty()) json["map"] = robot.map.ToString();
  if (!robot.map_from_imu) return json;
  json["position"] = Triple(robot.map_from_imu->pose.translation);
  json["facing"] = Triple(robot.facing_in_map);
  for (int row = 0; row < 3; ++row) {
    json["covariance"].push_back(
        Triple(robot.map_from_imu->covariance.block<1, 3>(row, 0)));
  }
  if (robot.protection) {
    json["protection"] = {{"horizontal_m", robot.protection->horizontal_m},
                          {"vertical_m", robot.protection->vertical_m}};
  }
  return json;
}

}  // namespace

std::string RobotsJson(const FleetListing& fleet) {
  nlohmann::json robots = nlohmann::json::array();
  for (const RobotState& robot : fleet.robots) {
    robots.push_back(RobotOnPage(robot));
  }
  return PageText(
      {{"robots", std::move(robots)}, {"workers", fleet.workers.size()}});
}

std::string VersionsJson(const std::vector<MapInfo>& versions) {
  nlohmann::json json = nlohmann::json::array();
  for (const MapInfo& version : versions) {
    json.push_back({{"map", version.ref.ToString()},
                    {"name", version.ref.name},
                    {"version", version.ref.version},
                    {"active", version.active},
                    {"published_ms", version.published_ns / 1'000'000},
                    {"keyframes", version.keyframes}});
  }
  return PageText(json);
}

std::string PlanJson(const MapOverview& map) {
  // Within 5 degrees of level, the map's own x and y make the better plan.
  const Eigen::Vector3d up = GuessUp(map);
  const bool tilted = up.z() < std::cos(5 * kRadiansPerDegree);
  Eigen::Matrix3d level = Eigen::Matrix3d::Identity();
  if (tilted) level = RotationBetween(up, Eigen::Vector3d::UnitZ()).matrix();
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();
  if (!map.keyframes.empty()) {
    origin = map.keyframes.front().map_from_cam.translation;
  }
  const auto append = [&](const Eigen::Vector3d& point_in_map,
                          nlohmann::json& list) {
    const Eigen::Vector3d on_plan_mm = 1e3 * level * (point_in_map - origin);
    list.push_back(std::llround(on_plan_mm.x()));
    list.push_back(std::llround(on_plan_mm.y()));
  };
  nlohmann::json keyframes = nlohmann::json::array();
  for (const KeyframeOverview& keyframe : map.keyframes) {
    append(keyframe.map_from_cam.translation, keyframes);
  }
  nlohmann::json landmarks = nlohmann::json::array();
  for (const Eigen::Vector3d& point_in_map : map.landmarks_in_map) {
    append(point_in_map, landmarks);
  }
  return PageText(
      {{"tilted", tilted},
       {"origin", Triple(origin)},
       {"plan_from_map", {Triple(level.row(0)), Triple(level.row(1))}},
       {"keyframes_mm", std::move(keyframes)},
       {"landmarks_mm", std::move(landmarks)}});
}

}  // namespace pilotage
