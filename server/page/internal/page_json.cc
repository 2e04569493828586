#include "server/page/internal/page_json.h"

#include <Eigen/Geometry>
#include <cmath>
#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "geometry/rotation.h"
#include "mapstore/up_direction.h"

namespace pilotage {
namespace {

std::string PageText(const nlohmann::json& json) {
  return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

template <typename Vector>
nlohmann::json Triple(const Vector& vector) {
  return {vector.x(), vector.y(), vector.z()};
}

nlohmann::json RobotOnPage(const v1::RobotState& robot) {
  nlohmann::json json = {// As text, since a script's numbers have only 53 bits.
                         {"session", absl::StrCat(absl::Hex(robot.session_id(),
                                                            absl::kZeroPad16))},
                         {"name", robot.robot()},
                         {"worker", robot.worker()},
                         {"status", robot.status()},
                         {"reason", robot.reason()},
                         {"warning", robot.last_warning()},
                         {"lag_s", robot.lag_s()},
                         {"silent_s", robot.silent_s()}};
  if (robot.has_map()) {
    json["map"] = MapRef{robot.map().name(), robot.map().version()}.ToString();
  }
  const auto& covariance = robot.map_from_imu().covariance();
  if (covariance.size() != Matrix6d::SizeAtCompileTime) return json;
  json["position"] = Triple(robot.map_from_imu().pose().translation());
  json["facing"] = Triple(robot.facing_in_map());
  for (const int row : {0, 6, 12}) {
    json["covariance"].push_back(
        {covariance[row], covariance[row + 1], covariance[row + 2]});
  }
  return json;
}

}  // namespace

std::string RobotsJson(const v1::ListRobotsResponse& fleet) {
  nlohmann::json robots = nlohmann::json::array();
  for (const v1::RobotState& robot : fleet.robots()) {
    robots.push_back(RobotOnPage(robot));
  }
  return PageText(
      {{"robots", std::move(robots)}, {"workers", fleet.workers_size()}});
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
