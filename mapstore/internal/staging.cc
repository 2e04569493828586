#include "mapstore/internal/staging.h"

#include <optional>
#include <utility>

#include "mapsearch/map_checker.h"
#include "mapsearch/pack.h"
#include "proto/convert.h"
#include "proto/parse.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

class VersionStager {
 public:
  explicit VersionStager(const std::shared_ptr<Database>& database)
      : records_(std::make_shared<StoredRecords>(database)),
        writer_(*database, records_->data_id()) {}

  absl::Status Add(const Record& record) {
    PILOTAGE_RETURN_IF_ERROR(checker_.Add(record));
    return writer_.Add(record.key, record.payload);
  }

  bool complete() const { return checker_.complete(); }

  absl::StatusOr<StagedVersion> Finish() {
    PILOTAGE_ASSIGN_OR_RETURN(MapInfo info, checker_.Finish());
    PILOTAGE_ASSIGN_OR_RETURN(info.disk_bytes, writer_.Ingest());
    return StagedVersion{{std::move(info), records_->data_id()}, records_};
  }

 private:
  std::shared_ptr<StoredRecords> records_;
  TableWriter writer_;
  MapChecker checker_;
};

// A backup is a catalog, and then the records of its versions in order.
class BackupStager {
 public:
  BackupStager(const std::shared_ptr<Database>& database,
               const std::function<absl::Status(const Catalog&)>& check)
      : database_(database), check_(check) {}

  absl::Status Add(const Record& record) {
    if (!has_catalog_) return AddCatalog(record);
    if (next_ == staged_.catalog.entries().end()) {
      return Malformed("the backup goes on after its last map");
    }
    if (!version_) version_.emplace(database_);
    PILOTAGE_RETURN_IF_ERROR(version_->Add(record));
    return version_->complete() ? FinishVersion() : absl::OkStatus();
  }

  absl::StatusOr<StagedBackup> Finish() {
    if (next_ != staged_.catalog.entries().end()) {
      return Malformed("the backup is truncated before ",
                       next_->first.ToString(), "; copy it again");
    }
    return std::move(staged_);
  }

 private:
  absl::Status AddCatalog(const Record& record) {
    if (record.key.kind != RecordKind::kCatalog) {
      return Malformed("the backup does not begin with a catalog");
    }
    absl::StatusOr<Catalog> catalog = Catalog::Decode(record.payload);
    PILOTAGE_RETURN_IF_ERROR(
        InContext("the backup's catalog is invalid", catalog.status()));
    staged_.catalog = *std::move(catalog);
    has_catalog_ = true;
    next_ = staged_.catalog.entries().begin();
    return check_(staged_.catalog);
  }

  absl::Status FinishVersion() {
    PILOTAGE_ASSIGN_OR_RETURN(const StagedVersion version, version_->Finish());
    version_.reset();
    if (version.entry.info.checksum != next_->second.info.checksum) {
      return Malformed("the backup's ", next_->first.ToString(),
                       " is not the map that its catalog lists");
    }
    staged_.catalog.SetContent(next_->first, version.entry);
    staged_.records.push_back(version.records);
    ++next_;
    return absl::OkStatus();
  }

  const std::shared_ptr<Database>& database_;
  const std::function<absl::Status(const Catalog&)>& check_;
  StagedBackup staged_;
  bool has_catalog_ = false;
  std::map<MapRef, CatalogEntry>::const_iterator next_;
  std::optional<VersionStager> version_;
};

}  // namespace

absl::StatusOr<StagedVersion> StagePack(
    const std::shared_ptr<Database>& database, const ByteProducer& pack) {
  VersionStager stager(database);
  PILOTAGE_RETURN_IF_ERROR(
      ReadRecords(Container::kPack, pack,
                  [&](const Record& record) { return stager.Add(record); }));
  return stager.Finish();
}

absl::StatusOr<StagedBackup> StageBackup(
    const std::shared_ptr<Database>& database, const ByteProducer& backup,
    const std::function<absl::Status(const Catalog&)>& check) {
  BackupStager stager(database, check);
  PILOTAGE_RETURN_IF_ERROR(
      ReadRecords(Container::kBackup, backup,
                  [&](const Record& record) { return stager.Add(record); }));
  return stager.Finish();
}

}  // namespace pilotage
