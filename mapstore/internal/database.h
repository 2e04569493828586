// All use of RocksDB.
//
// Everything is written as a whole table file and then ingested, which RocksDB
// does atomically: one file for a version's records, and one for each change to
// the catalog. So there is no log to replay, a map is never rewritten by
// compaction, and deleting one frees its space at once.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "mapsearch/records.h"
#include "mapstore/internal/store_folder.h"

namespace rocksdb {
class DB;
class SstFileWriter;
}  // namespace rocksdb

namespace pilotage {

// Safe to call from many threads.
class Database {
 public:
  // On a full disk, `on_full_disk` is told, if there is one, and the database
  // opens for reading.
  static absl::StatusOr<std::shared_ptr<Database>> Open(
      std::unique_ptr<StoreFolder> folder,
      const std::function<void(const absl::Status&)>& on_full_disk);
  ~Database();

  const StoreFolder& folder() const { return *folder_; }

  // Must succeed before each change.
  absl::Status OpenToWrite();

  // Empty in a new store.
  absl::StatusOr<std::string> ReadCatalog();
  // After a failure, the next Open may still find the new catalog.
  absl::Status WriteCatalog(const std::string& bytes);

  // Removes the records of all other versions, which only a crash leaves.
  void KeepOnly(const std::set<uint64_t>& data_ids);

 private:
  friend class StoredRecords;
  friend class TableWriter;

  explicit Database(std::unique_ptr<StoreFolder> folder);
  absl::Status OpenToRead();
  // Null in an empty, read-only store.
  std::shared_ptr<rocksdb::DB> db() const;
  void Remove(uint64_t data_id);

  std::unique_ptr<StoreFolder> folder_;  // Its lock must outlive the database.
  std::mutex opening_;
  std::atomic<bool> writable_ = false;
  mutable std::mutex mutex_;
  std::shared_ptr<rocksdb::DB> db_;  // Replaced when it becomes writable.
  std::atomic<uint64_t> next_data_id_ = 1;
};

// One version's records in a database.
class StoredRecords final : public RecordSource {
 public:
  // Takes a new id. The records are discarded unless they are kept.
  explicit StoredRecords(std::shared_ptr<Database> database);
  // Of a version that is published.
  StoredRecords(std::shared_ptr<Database> database, uint64_t data_id);
  // Removes discarded records, now that their last reader is done.
  ~StoredRecords() override;

  uint64_t data_id() const { return data_id_; }
  void Keep() { keep_ = true; }
  void Discard() { keep_ = false; }

  absl::StatusOr<std::string> Get(RecordKey key) const override;
  // In order, through to the end record.
  absl::Status Scan(const RecordSink& sink) const;

 private:
  std::shared_ptr<Database> database_;
  uint64_t data_id_;
  std::atomic<bool> keep_;
};

// Writes records, in order, where nothing can see them until Ingest.
class TableWriter {
 public:
  TableWriter(Database& database, uint64_t data_id);
  ~TableWriter();

  absl::Status Add(RecordKey key, std::string_view payload);
  // Returns the size on disk.
  absl::StatusOr<int64_t> Ingest();

 private:
  Database& database_;
  uint64_t data_id_;
  std::string path_;
  std::unique_ptr<rocksdb::SstFileWriter> writer_;
};

}  // namespace pilotage
