#include "mapstore/internal/database.h"

#include <rocksdb/convenience.h>
#include <rocksdb/db.h>
#include <rocksdb/sst_file_writer.h>
#include <rocksdb/table.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "mapstore/internal/manifest.h"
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
  // RocksDB knows no status for a quota that is used up.
  if (status.IsNoSpace() || detail.ends_with(std::strerror(EDQUOT))) {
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

// RocksDB makes a write-ahead log at each opening, and removes it only after a
// flush. Nothing is ever written to it here, so there is no flush.
void RemoveEmptyLogs(const StoreFolder& folder) {
  namespace fs = std::filesystem;
  std::error_code error;
  for (const fs::path& file :
       fs::directory_iterator(folder.database_path(), error)) {
    if (file.extension() == ".log" && fs::is_empty(file, error)) {
      fs::remove(file, error);
    }
  }
}

absl::Status NoteCommitted(rocksdb::DB& db, const StoreFolder& folder) {
  std::vector<std::string> files;
  uint64_t bytes = 0;
  PILOTAGE_RETURN_IF_ERROR(FromRocksDb(
      db.GetLiveFiles(files, &bytes, /*flush_memtable=*/false), folder));
  for (const std::string& file : files) {
    if (file.starts_with("/MANIFEST-")) {
      return NoteManifest(folder, file.substr(1), bytes);
    }
  }
  return absl::InternalError("RocksDB names no MANIFEST");
}

}  // namespace

Database::Database(std::unique_ptr<StoreFolder> folder)
    : folder_(std::move(folder)) {}

Database::~Database() {
  db_.reset();
  if (writable_) RemoveEmptyLogs(*folder_);
}

absl::StatusOr<std::shared_ptr<Database>> Database::Open(
    std::unique_ptr<StoreFolder> folder,
    const std::function<void(const absl::Status&)>& on_full_disk) {
  std::shared_ptr<Database> database(new Database(std::move(folder)));
  const StoreFolder& place = database->folder();
  if (place.is_store()) PILOTAGE_RETURN_IF_ERROR(CheckManifest(place));
  if (!place.read_only()) {
    const absl::Status status = database->OpenToWrite();
    if (status.ok()) return database;
    if (!absl::IsResourceExhausted(status) || !on_full_disk) return status;
    on_full_disk(status);
  }
  if (place.is_store()) PILOTAGE_RETURN_IF_ERROR(database->OpenToRead());
  return database;
}

absl::Status Database::OpenToRead() {
  rocksdb::DB* db = nullptr;
  const rocksdb::Status status = rocksdb::DB::OpenForReadOnly(
      DatabaseOptions(), folder_->database_path(), &db);
  db_.reset(db);
  return FromRocksDb(status, *folder_);
}

absl::Status Database::OpenToWrite() {
  if (folder_->read_only()) {
    return absl::FailedPreconditionError(
        absl::StrCat("the store ", folder_->path().string(), " is read-only"));
  }
  const std::lock_guard opening(opening_);
  if (writable_) return absl::OkStatus();
  PILOTAGE_RETURN_IF_ERROR(folder_->ClearIncoming());
  RemoveEmptyLogs(*folder_);
  rocksdb::Options options = DatabaseOptions();
  options.create_if_missing = !folder_->is_store();
  rocksdb::DB* opened = nullptr;
  PILOTAGE_RETURN_IF_ERROR(FromRocksDb(
      rocksdb::DB::Open(options, folder_->database_path(), &opened), *folder_));
  std::shared_ptr<rocksdb::DB> db(opened);
  if (!folder_->is_store()) PILOTAGE_RETURN_IF_ERROR(folder_->MarkAsStore());
  PILOTAGE_RETURN_IF_ERROR(NoteCommitted(*db, *folder_));
  const std::lock_guard lock(mutex_);
  db_.swap(db);
  writable_ = true;
  return absl::OkStatus();
}

std::shared_ptr<rocksdb::DB> Database::db() const {
  const std::lock_guard lock(mutex_);
  return db_;
}

absl::StatusOr<std::string> Database::ReadCatalog() {
  std::string bytes;
  if (db() == nullptr) return bytes;
  const rocksdb::Status status = db()->Get(
      {}, DatabaseKey(kCatalogDataId, {RecordKind::kCatalog}), &bytes);
  if (status.ok() || status.IsNotFound()) return bytes;
  return FromRocksDb(status, *folder_);
}

absl::Status Database::WriteCatalog(const std::string& bytes) {
  TableWriter writer(*this, kCatalogDataId);
  PILOTAGE_RETURN_IF_ERROR(writer.Add({RecordKind::kCatalog}, bytes));
  PILOTAGE_RETURN_IF_ERROR(writer.Ingest().status());
  // The change stands regardless, and an older note is still true.
  NoteCommitted(*db(), *folder_).IgnoreError();
  return absl::OkStatus();
}

void Database::KeepOnly(const std::set<uint64_t>& data_ids) {
  if (folder_->read_only() || db() == nullptr) return;
  std::vector<rocksdb::LiveFileMetaData> files;
  db()->GetLiveFilesMetaData(&files);
  uint64_t last = data_ids.empty() ? kCatalogDataId : *data_ids.rbegin();
  for (const rocksdb::LiveFileMetaData& file : files) {
    const uint64_t id = ReadNumber(file.largestkey.substr(0, kDataIdBytes));
    last = std::max(last, id);
    if (id != kCatalogDataId && !data_ids.contains(id)) Remove(id);
  }
  next_data_id_ = last + 1;
}

void Database::Remove(uint64_t data_id) {
  if (!writable_) return;
  const std::string first = DatabaseKey(data_id, {RecordKind::kHeader});
  const std::string last = DatabaseKey(data_id, {RecordKind::kEnd});
  const rocksdb::Slice begin(first), end(last);
  // If this fails, the next Open finds the file unlisted and tries again.
  rocksdb::DeleteFilesInRange(db().get(), db()->DefaultColumnFamily(), &begin,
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
      FromRocksDb(database_->db()->Get({}, DatabaseKey(data_id_, key), &bytes),
                  database_->folder()));
  return bytes;
}

absl::Status StoredRecords::Scan(const RecordSink& sink) const {
  const std::string first = DatabaseKey(data_id_, {RecordKind::kHeader});
  const std::shared_ptr<rocksdb::DB> db = database_->db();
  const std::unique_ptr<rocksdb::Iterator> at(db->NewIterator({}));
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
      FromRocksDb(database_.db()->Resume(), database_.folder()));
  rocksdb::IngestExternalFileOptions options;
  options.move_files = true;
  options.write_global_seqno = false;
  options.snapshot_consistency = false;
  PILOTAGE_RETURN_IF_ERROR(
      FromRocksDb(database_.db()->IngestExternalFile({path_}, options),
                  database_.folder()));
  return static_cast<int64_t>(file.file_size);
}

}  // namespace pilotage
