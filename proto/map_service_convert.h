// Converts the messages of map_service.proto, for the service and its callers.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "pilotage/v1/map_service.pb.h"
#include "proto/map_convert.h"
#include "sensors/map_query.h"

namespace pilotage {

using KnownKeyframes = std::map<uint32_t, std::shared_ptr<const KeyframePose>>;

void ToProto(const std::vector<MapInfo>& versions, v1::MapList* out);
void ToProto(const MapOverview& overview, v1::MapOverview* out);
// Leaves the map and the known keyframes alone.
void ToProto(const MapQuery& query, v1::MatchRequest* out);
void ToProto(const MapAnswer& answer, const v1::MatchRequest& request,
             v1::MatchResponse* out);

absl::StatusOr<std::vector<MapInfo>> FromProto(const v1::MapList& list);
absl::StatusOr<MapOverview> FromProto(const v1::MapOverview& overview);
absl::StatusOr<MapQuery> FromProto(const v1::MatchRequest& request);
absl::StatusOr<MapAnswer> FromProto(const v1::MatchResponse& response,
                                    const KnownKeyframes& known);

}  // namespace pilotage
