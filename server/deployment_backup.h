// All that a deployment cannot make again, in one stream: its credentials and
// its maps.
//
//   line 1: "Pilotage deployment, format 1, " and the SHA-256 of line 2
//   line 2: JSON, a list of the credentials' files
//   the rest: a backup of the store
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "mapsearch/map_repository.h"

namespace pilotage {

// Takes every file of the folder `credentials`, through links.
absl::Status BackUpDeployment(const std::filesystem::path& credentials,
                              MapRepository& maps, const ByteSink& sink);

struct RestoredDeployment {
  std::vector<MapInfo> versions;
  std::vector<std::string> files;  // Those that were missing.
};

// Files that are there are kept, so that no revoked token comes back. A folder
// with another authority is refused. A damaged stream changes nothing.
absl::StatusOr<RestoredDeployment> RestoreDeployment(
    const ByteProducer& backup, const std::filesystem::path& credentials,
    MapRepository& maps);

}  // namespace pilotage
