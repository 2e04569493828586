// Named maps and their versions: in a store of this process, or on a server.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "mapdata/map_data.h"
#include "mapdata/map_info.h"
#include "vision/map_query.h"

namespace pilotage {

// Takes the next piece of a stream. A failure ends the stream.
using ByteSink = std::function<absl::Status(std::string_view bytes)>;
// Writes a whole stream.
using ByteProducer = std::function<absl::Status(const ByteSink& sink)>;

struct PublishOptions {
  bool activate = true;  // A map's only version is active regardless.
};

struct OpenedMap {
  MapInfo info;
  // The version cannot be deleted while any copy of this pointer lives. It may
  // outlive the repository.
  std::shared_ptr<const MapMatcher> matcher;
};

// Safe to call from many threads. Every change is atomic and durable. An
// unknown map or version is NotFound, and the message says what to do.
class MapRepository {
 public:
  virtual ~MapRepository() = default;

  // Every version of every map, ordered by name and version.
  virtual absl::StatusOr<std::vector<MapInfo>> List() = 0;
  virtual absl::StatusOr<MapInfo> Show(const MapRef& map) = 0;
  virtual absl::StatusOr<MapOverview> Overview(
      const MapRef& map, const OverviewLimits& limits) = 0;

  // For a session. All robots on a version share one copy of it. Without a
  // robot's name, the version is not held against deletion.
  virtual absl::StatusOr<OpenedMap> Open(const MapRef& map,
                                         const std::string& robot) = 0;

  // Adds the next version of `name`. A number is never used twice.
  absl::StatusOr<MapInfo> Publish(const std::string& name, const MapData& map,
                                  const PublishOptions& options = {});
  absl::StatusOr<MapData> Read(const MapRef& map);

  // The same two, as a pack and without holding the map in memory.
  virtual absl::StatusOr<MapInfo> ImportPack(const std::string& name,
                                             const ByteProducer& pack,
                                             const PublishOptions& options) = 0;
  virtual absl::Status ExportPack(const MapRef& map, const ByteSink& sink) = 0;

  // Reads and checks every record. Damage is DataLoss.
  virtual absl::StatusOr<MapInfo> Verify(const MapRef& map) = 0;

  // Makes a version the one that new sessions get.
  virtual absl::StatusOr<MapInfo> Activate(const MapRef& map) = 0;

  // Deletes one version or, with `all_versions`, the whole map. Refuses a
  // version in use, naming the robots, and the active one while others remain.
  virtual absl::StatusOr<std::vector<MapInfo>> Delete(const MapRef& map,
                                                      bool all_versions) = 0;

  // Writes all versions of all maps, as they were at one moment.
  virtual absl::Status Backup(const ByteSink& sink) = 0;

  // Adds a backup's versions under their own numbers, all or none, and
  // activates those that were active. Refuses to replace a different map.
  virtual absl::StatusOr<std::vector<MapInfo>> Restore(
      const ByteProducer& backup) = 0;
};

// Streams a file, such as a pack. `progress` gets the fraction read so far.
ByteProducer FileProducer(const std::filesystem::path& path,
                          std::function<void(double)> progress = {});

}  // namespace pilotage
