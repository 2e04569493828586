// Maps in a folder, in RocksDB.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "mapsearch/map_repository.h"
#include "mapsearch/record_cache.h"

namespace pilotage {

struct StoreOptions {
  // Writes nothing to the folder, which other readers may then share.
  // Otherwise the store is made where there is none.
  bool read_only = false;
  // A server gives its address, which commands that find the store held are
  // told to use. A server also opens a folder that it cannot write read-only.
  std::string server_address;
  // How long to wait for another command that has the store open.
  double wait_s = 30;
  // For keyframes and landmarks in memory, over all open versions.
  int64_t cache_bytes = kDefaultRecordCacheBytes;
  // With this, a disk that is too full to open the store for writing is
  // reported here and not refused. The maps can be read, and each change tries
  // the disk again.
  std::function<void(const absl::Status&)> on_full_disk;
};

// A store that a server holds is FailedPrecondition, and says to use --server.
absl::StatusOr<std::shared_ptr<MapRepository>> OpenMapStore(
    const std::filesystem::path& folder, const StoreOptions& options = {});

}  // namespace pilotage
