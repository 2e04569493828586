#include "mapstore/internal/database.h"

#include <rocksdb/convenience.h>
#include <rocksdb/db.h>
#include <rocksdb/sst_file_writer.h>
#include <rocksdb/table.h>

#include <algorithm>
#include <cstdio>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr uint64_t kCatalogDataId = 0;
constexpr int kDataIdBytes = 8;

// The data id (8 bytes), the kind (1) and the index (4).
std::string DatabaseKey(uint64_t data_id, RecordKey key) {
  std::string bytes;
  AppendNumber(data_id, kDataIdBytes, bytes);
  AppendNumber(static_cast<uint64_t>(key.kind), 1, bytes);
  AppendNumber(key.index, 4, bytes);
  return bytes;
}

// Every failure reaches the caller, so RocksDB need keep no log file.
class SilentLogger final : public rocksdb::Logger {
 public:
  using rocksdb::Logger::Logv;
  void Logv(const char*, va_list) override {}
};

rocksdb::Options DatabaseOptions() {
  rocksdb::Options options;
  options.info_log = std::make_shared<SilentLogger>();
  options.compression = rocksdb::kZSTD;
  options.compression_opts.level = 1;
  options.db_host_id = "";  // Stores are copied between machines.
  options.max_open_files = 256;
  options.max_file_opening_threads = 1;
  options.skip_stats_update_on_db_open = true;
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.allow_fallocate = false;  // It would claim megabytes for each file.
  rocksdb::BlockBasedTableOptions table;
  table.no_block_cache = true;  // Records are cached once they are decoded.
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

absl::Status FromRocksDb(const rocksdb::Status& status,
                         const StoreFolder& folder) {
  if (status.ok()) return absl::OkStatus();
  const std::string store = "the store " + folder.path().string();
  const std::string detail = status.ToString();
  if (status.IsNoSpace()) {
    return absl::ResourceExhaustedError(absl::StrCat(
        "the disk of ", store, " is full; the published maps are unharmed: ",
        "free some space and try again"));
  }
  if (status.IsCorruption() || status.IsNotFound() || status.IsPathNotFound() ||
      status.IsInvalidArgument()) {
    return absl::DataLossError(absl::StrCat(
        store, " is damaged (", detail,
        "); restore a backup, into a new folder if this one no longer opens"));
  }
  return absl::InternalError(absl::StrCat("cannot use ", store, ": ", detail));
}

}  // namespace

Database::Database(std::unique_ptr<StoreFolder> folder)
    : folder_(std::move(folder)) {}

Database::~Database() = default;

absl::StatusOr<std::shared_ptr<Database>> Database::Open(
    std::unique_ptr<StoreFolder> folder) {
  std::shared_ptr<Database> database(new Database(std::move(folder)));
  StoreFolder& place = *database->folder_;
  if (place.read_only() && !place.is_store()) return database;
  rocksdb::Options options = DatabaseOptions();
  options.create_if_missing = !place.is_store();
  rocksdb::DB* db = nullptr;
  const std::string path = place.database_path();
  PILOTAGE_RETURN_IF_ERROR(FromRocksDb(
      place.read_only() ? rocksdb::DB::OpenForReadOnly(options, path, &db)
                        : rocksdb::DB::Open(options, path, &db),
      place));
  database->db_.reset(db);
  if (!place.is_store()) PILOTAGE_RETURN_IF_ERROR(place.MarkAsStore());
  return database;
}

absl::StatusOr<std::string> Database::ReadCatalog() {
  std::string bytes;
  if (db_ == nullptr) return bytes;
  const rocksdb::Status status =
      db_->Get({}, DatabaseKey(kCatalogDataId, {RecordKind::kCatalog}), &bytes);
  if (status.ok() || status.IsNotFound()) return bytes;
  return FromRocksDb(status, *folder_);
}

absl::Status Database::WriteCatalog(const std::string& bytes) {
  TableWriter writer(*this, kCatalogDataId);
  PILOTAGE_RETURN_IF_ERROR(writer.Add({RecordKind::kCatalog}, bytes));
  return writer.Ingest().status();
}

void Database::KeepOnly(const std::set<uint64_t>& data_ids) {
  if (folder_->read_only()) return;
  std::vector<rocksdb::LiveFileMetaData> files;
  db_->GetLiveFilesMetaData(&files);
  uint64_t last = data_ids.empty() ? kCatalogDataId : *data_ids.rbegin();
  for (const rocksdb::LiveFileMetaData& file : files) {
    const uint64_t id = ReadNumber(file.largestkey.substr(0, kDataIdBytes));
    last = std::max(last, id);
    if (id != kCatalogDataId && !data_ids.contains(id)) Remove(id);
  }
  next_data_id_ = last + 1;
}

void Database::Remove(uint64_t data_id) {
  const std::string first = DatabaseKey(data_id, {RecordKind::kHeader});
  const std::string last = DatabaseKey(data_id, {RecordKind::kEnd});
  const rocksdb::Slice begin(first), end(last);
  // If this fails, the next Open finds the file unlisted and tries again.
  rocksdb::DeleteFilesInRange(db_.get(), db_->DefaultColumnFamily(), &begin,
                              &end)
      .PermitUncheckedError();
}

StoredRecords::StoredRecords(std::shared_ptr<Database> database)
    : database_(std::move(database)),
      data_id_(database_->next_data_id_++),
      keep_(false) {}

StoredRecords::StoredRecords(std::shared_ptr<Database> database,
                             uint64_t data_id)
    : database_(std::move(database)), data_id_(data_id), keep_(true) {}

StoredRecords::~StoredRecords() {
  if (!keep_) database_->Remove(data_id_);
}

absl::StatusOr<std::string> StoredRecords::Get(RecordKey key) const {
  std::string bytes;
  PILOTAGE_RETURN_IF_ERROR(
      FromRocksDb(database_->db_->Get({}, DatabaseKey(data_id_, key), &bytes),
                  database_->folder()));
  return bytes;
}

absl::Status StoredRecords::Scan(const RecordSink& sink) const {
  const std::string first = DatabaseKey(data_id_, {RecordKind::kHeader});
  const std::unique_ptr<rocksdb::Iterator> at(database_->db_->NewIterator({}));
  for (at->Seek(first); at->Valid() && at->key().size() == first.size() &&
                        at->key().starts_with({first.data(), kDataIdBytes});
       at->Next()) {
    const std::string_view bytes = at->key().ToStringView();
    const RecordKey key{
        static_cast<RecordKind>(bytes[kDataIdBytes]),
        static_cast<uint32_t>(ReadNumber(bytes.substr(kDataIdBytes + 1)))};
    PILOTAGE_RETURN_IF_ERROR(sink(Record(key, at->value().ToStringView())));
    if (key.kind == RecordKind::kEnd) return absl::OkStatus();
  }
  return FromRocksDb(at->status().ok()
                         ? rocksdb::Status::Corruption("records are missing")
                         : at->status(),
                     database_->folder());
}

TableWriter::TableWriter(Database& database, uint64_t data_id)
    : database_(database),
      data_id_(data_id),
      path_(database.folder().incoming_path() / absl::StrCat(data_id, ".sst")) {
}

TableWriter::~TableWriter() {
  writer_.reset();
  std::remove(path_.c_str());
}

absl::Status TableWriter::Add(RecordKey key, std::string_view payload) {
  if (writer_ == nullptr) {
    rocksdb::EnvOptions file_options;
    file_options.allow_fallocate = false;
    writer_ = std::make_unique<rocksdb::SstFileWriter>(
        file_options, DatabaseOptions(), nullptr,
        /*invalidate_page_cache=*/false);
    PILOTAGE_RETURN_IF_ERROR(
        FromRocksDb(writer_->Open(path_), database_.folder()));
  }
  return FromRocksDb(writer_->Put(DatabaseKey(data_id_, key), payload),
                     database_.folder());
}

absl::StatusOr<int64_t> TableWriter::Ingest() {
  rocksdb::ExternalSstFileInfo file;
  PILOTAGE_RETURN_IF_ERROR(
      FromRocksDb(writer_->Finish(&file), database_.folder()));
  // A disk that was once full leaves the database stopped.
  PILOTAGE_RETURN_IF_ERROR(
      FromRocksDb(database_.db_->Resume(), database_.folder()));
  rocksdb::IngestExternalFileOptions options;
  options.move_files = true;
  options.write_global_seqno = false;
  options.snapshot_consistency = false;
  PILOTAGE_RETURN_IF_ERROR(FromRocksDb(
      database_.db_->IngestExternalFile({path_}, options), database_.folder()));
  return static_cast<int64_t>(file.file_size);
}

}  // namespace pilotage
