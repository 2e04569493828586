// A session's requests and responses as a server sees them. Their fields are
// explained in session.proto.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "mapdata/map_info.h"
#include "sensors/checkpoint.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/imu.h"
#include "sensors/rig.h"

namespace pilotage {

namespace v1 {
class MapChoice;
class SessionRequest;
class SessionResponse;
}  // namespace v1

struct SessionCheckpoint {
  Checkpoint localizer;
  MapRef map;
  uint64_t map_checksum = 0;
};

struct Hello {
  std::string robot;
  Rig rig;
  MapRef map;  // Here and below, an empty name is no map.
  std::string filter;
  bool replay = false;
  uint64_t session_id = 0;
  std::optional<SessionCheckpoint> resume;
  std::map<std::string, std::string> settings;
};

// Not yet decoded, since its frame may be dropped. It points into the message.
struct WireImage {
  bool compressed = false;
  std::string_view data;
  uint32_t width = 0;
  uint32_t height = 0;
  std::string_view pixel_format;
  uint32_t row_bytes = 0;
  bool big_endian = false;
};

struct WireFrame {
  int64_t time_ns = 0;
  absl::StatusOr<Frame> without_images;
  std::vector<WireImage> images;
};

// A malformed hint or frame does not end a session, so each has its own status.
struct SessionInput {
  std::optional<Hello> hello;
  std::optional<MapRef> change_map;
  bool reset = false;
  std::optional<absl::StatusOr<UncertainPose>> hint;
  std::vector<ImuSample> imu;
  std::optional<WireFrame> frame;
  uint64_t sequence = 0;
};

struct SessionOutput {
  enum class Effort { kNone, kTracked, kThorough };
  struct Info {
    uint64_t session_id = 0;
    std::string worker;
    MapRef map;
    bool resumed = false;
  };
  struct Summary {
    std::map<std::string, int64_t> fault_counts;
    std::map<std::string, double> stage_cpu_s;
  };

  uint64_t sequence = 0;
  std::optional<Info> info;
  std::vector<Estimate> estimates;
  std::vector<int64_t> dropped_frames;
  std::vector<Warning> warnings;
  std::optional<SessionCheckpoint> checkpoint;
  Effort effort = Effort::kNone;
  std::optional<Summary> summary;
};

// `request` must outlive the result.
absl::StatusOr<SessionInput> FromProto(const v1::SessionRequest& request);
void ToProto(const SessionOutput& output, v1::SessionResponse* out);

// Whether the name is one that a map can have is left to whoever opens it.
MapRef FromProto(const v1::MapChoice& map);
void ToProto(const MapRef& map, v1::MapChoice* out);

}  // namespace pilotage
