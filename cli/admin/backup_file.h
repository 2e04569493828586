// Writes a backup to its file, with a line of progress.
#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "mapsearch/map_repository.h"

namespace pilotage {

// `backup` holds all of `maps`. One without a map never replaces a larger file:
// a store that is empty by accident must not take its last backup with it.
// Returns the size of the file.
absl::StatusOr<int64_t> WriteBackupFile(const std::string& path,
                                        MapRepository& maps,
                                        const ByteProducer& backup);

}  // namespace pilotage
