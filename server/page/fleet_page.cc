#include "server/page/fleet_page.h"

#include <string>
#include <utility>

#include "sensors/status_macros.h"
#include "server/page/internal/assets.h"
#include "server/page/internal/page_json.h"

namespace pilotage {
namespace {

constexpr char kJsonType[] = "application/json";

HttpRoute AssetRoute(const PageAsset& asset) {
  const std::string name = asset.name;
  const std::string type = name.ends_with(".js")    ? "javascript"
                           : name.ends_with(".css") ? "css"
                                                    : "html";
  HttpReply reply{"text/" + type + "; charset=utf-8", asset.content};
  return {name == "index.html" ? "/" : "/" + name, Role::kAdmin,
          [reply](const HttpRequest&) { return reply; }};
}

absl::StatusOr<HttpReply> ReplyWithVersions(MapRepository& maps,
                                            const HttpRequest& request) {
  PILOTAGE_ASSIGN_OR_RETURN(std::vector<MapInfo> versions, maps.List());
  std::erase_if(versions, [&](const MapInfo& version) {
    return !request.grant.AllowsMap(version.ref.name);
  });
  return HttpReply{kJsonType, VersionsJson(versions)};
}

absl::StatusOr<HttpReply> ReplyWithPlan(MapRepository& maps,
                                        const HttpRequest& request) {
  const auto asked = request.query.find("map");
  if (asked == request.query.end()) {
    return absl::InvalidArgumentError("say which map: ?map=NAME@VERSION");
  }
  PILOTAGE_ASSIGN_OR_RETURN(const MapRef map, ParseMapRef(asked->second));
  PILOTAGE_RETURN_IF_ERROR(request.grant.CheckMap(map.name));
  PILOTAGE_ASSIGN_OR_RETURN(const MapOverview overview, maps.Overview(map, {}));
  return HttpReply{kJsonType, PlanJson(overview)};
}

}  // namespace

std::vector<HttpRoute> FleetPageRoutes(
    const std::shared_ptr<MapRepository>& maps, RobotLister list_robots) {
  std::vector<HttpRoute> routes = {
      {"/api/robots", Role::kAdmin,
       [list = std::move(list_robots)](const HttpRequest& request) {
         return HttpReply{kJsonType, RobotsJson(list(request.grant))};
       }},
      {"/api/versions", Role::kAdmin,
       [maps](const HttpRequest& request) {
         return ReplyWithVersions(*maps, request);
       }},
      {"/api/plan", Role::kAdmin, [maps](const HttpRequest& request) {
         return ReplyWithPlan(*maps, request);
       }}};
  for (const PageAsset& asset : PageAssets()) {
    routes.push_back(AssetRoute(asset));
  }
  return routes;
}

}  // namespace pilotage
