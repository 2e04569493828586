// Checks incoming records and puts them in the database, still unpublished.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "mapsearch/map_repository.h"
#include "mapstore/internal/catalog.h"
#include "mapstore/internal/database.h"

namespace pilotage {

// The records go away with the last pointer to them, unless they are kept.
using RecordsList = std::vector<std::shared_ptr<StoredRecords>>;

struct StagedVersion {
  CatalogEntry entry;  // Without a name, a number or a date.
  std::shared_ptr<StoredRecords> records;
};

absl::StatusOr<StagedVersion> StagePack(
    const std::shared_ptr<Database>& database, const ByteProducer& pack);

struct StagedBackup {
  Catalog catalog;  // Its entries name the staged records.
  RecordsList records;
};

// `check` sees the catalog before anything is written.
absl::StatusOr<StagedBackup> StageBackup(
    const std::shared_ptr<Database>& database, const ByteProducer& backup,
    const std::function<absl::Status(const Catalog&)>& check);

}  // namespace pilotage
