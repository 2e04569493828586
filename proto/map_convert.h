// Converts the messages of map.proto.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "mapdata/map_info.h"
#include "pilotage/v1/map.pb.h"
#include "proto/convert.h"
#include "sensors/map_observation.h"

namespace pilotage {

void ToProto(const MapRef& ref, v1::MapRef* out);
void ToProto(const KeyframePose& pose, v1::KeyframePose* out);
void ToProto(const MapDescription& description, v1::MapDescription* out);
void ToProto(const MapInfo& info, v1::MapInfo* out);

absl::StatusOr<MapRef> FromProto(const v1::MapRef& ref);
absl::StatusOr<KeyframePose> FromProto(const v1::KeyframePose& pose);
absl::StatusOr<MapDescription> FromProto(const v1::MapDescription& description);
absl::StatusOr<MapInfo> FromProto(const v1::MapInfo& info);

}  // namespace pilotage
