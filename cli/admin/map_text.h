// Prints map versions on standard output, as text or as JSON.
#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "mapdata/map_info.h"

namespace pilotage {

// All that is known of one version, its quality and weak spots included.
void PrintMapInfo(const MapInfo& info, bool json);

// A table with a row for each version, or a JSON array.
void PrintMapList(const std::vector<MapInfo>& versions, bool json);

// A line for each version that says what was `done` to it, or a JSON array.
void PrintMapChanges(const std::string& done,
                     const std::vector<MapInfo>& versions, bool json);

struct MapVerdict {
  MapInfo info;
  absl::Status status;
};

void PrintMapVerdicts(const std::vector<MapVerdict>& verdicts, bool json);

// Tells of a file that was written.
void PrintFileWritten(const std::string& path, int64_t bytes, bool json);

}  // namespace pilotage
