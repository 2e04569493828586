// Finds a RocksDB MANIFEST that has lost its end.
//
// RocksDB takes a short MANIFEST for a crash in the last write: it opens an
// earlier state, and deletes the later files. So the store notes outside the
// database how far the MANIFEST had got when a change was acknowledged.
#pragma once

#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "mapstore/internal/store_folder.h"

namespace pilotage {

// `bytes` of the file `name` must be durable.
absl::Status NoteManifest(const StoreFolder& folder, const std::string& name,
                          uint64_t bytes);

// DataLoss if the MANIFEST ends before the note says. In a store without a
// note, if it ends within a record.
absl::Status CheckManifest(const StoreFolder& folder);

}  // namespace pilotage
