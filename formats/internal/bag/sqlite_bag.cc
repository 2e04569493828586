// rosbag2's SQLite storage: the tables `topics` and `messages`.
#include <sqlite3.h>

#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "formats/internal/bag/bag_file.h"
#include "formats/internal/input_file.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

using SqlStatement = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;

std::string_view SqlBytes(const SqlStatement& row, int column) {
  const auto* data =
      static_cast<const char*>(sqlite3_column_blob(row.get(), column));
  return {data, static_cast<size_t>(sqlite3_column_bytes(row.get(), column))};
}

class SqliteBag : public BagFile {
 public:
  explicit SqliteBag(BagSource source) : source_(std::move(source)) {}

  absl::Status Open();
  const char* kind() const override { return "ROS 2 bag (SQLite)"; }
  const BagTopics& topics() const override { return topics_; }
  absl::StatusOr<std::unique_ptr<MessageCursor>> Messages(
      const std::string& topic) override;

 private:
  class Cursor;

  void Connect(bool immutable);
  absl::StatusOr<SqlStatement> Prepare(const std::string& query) const;
  bool Step(const SqlStatement& statement) const;

  BagSource source_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> database_{nullptr, sqlite3_close};
  bool cut_off_ = false;
  BagTopics topics_;
};

// Ids are sorted apart from their data, which a sort would otherwise copy.
class SqliteBag::Cursor : public MessageCursor {
 public:
  Cursor(const SqliteBag& bag, SqlStatement ids, SqlStatement data)
      : bag_(bag), ids_(std::move(ids)), data_(std::move(data)) {}

  absl::StatusOr<std::optional<std::string_view>> Next() override {
    while (ids_ && bag_.Step(ids_)) {
      sqlite3_reset(data_.get());
      sqlite3_bind_int64(data_.get(), 1, sqlite3_column_int64(ids_.get(), 0));
      if (bag_.Step(data_)) return SqlBytes(data_, 0);
    }
    ids_.reset();  // Or it would start again.
    return std::nullopt;
  }

 private:
  const SqliteBag& bag_;
  SqlStatement ids_;
  SqlStatement data_;
};

// An immutable connection leaves no files beside the bag and needs no right to
// write there, but does not see a write-ahead log.
void SqliteBag::Connect(bool immutable) {
  std::error_code ignored;
  const std::string uri = absl::StrCat(
      "file://",
      absl::StrReplaceAll(
          std::filesystem::absolute(source_.path, ignored).native(),
          {{"%", "%25"}, {"?", "%3f"}, {"#", "%23"}}),
      immutable ? "?immutable=1" : "");
  sqlite3* database = nullptr;
  sqlite3_open_v2(uri.c_str(), &database,
                  SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
  database_.reset(database);
  if (database == nullptr) return;
  // A view could make a query run for ever.
  sqlite3_db_config(database, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
  sqlite3_db_config(database, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
  sqlite3_limit(database, SQLITE_LIMIT_LENGTH, kMaxBagBlockBytes);
  sqlite3_exec(database, "PRAGMA cell_size_check = ON", nullptr, nullptr,
               nullptr);
}

absl::StatusOr<SqlStatement> SqliteBag::Prepare(
    const std::string& query) const {
  sqlite3_stmt* statement = nullptr;
  if (sqlite3_prepare_v2(database_.get(), query.c_str(), -1, &statement,
                         nullptr) != SQLITE_OK) {
    return FileError(source_.shown,
                     absl::StrCat("not a readable ROS 2 bag: ",
                                  Quoted(sqlite3_errmsg(database_.get()))));
  }
  return SqlStatement(statement, sqlite3_finalize);
}

bool SqliteBag::Step(const SqlStatement& statement) const {
  const int code = sqlite3_step(statement.get());
  if (code != SQLITE_ROW && code != SQLITE_DONE && !cut_off_) {
    source_.NoteDamage(
        absl::StrCat(sqlite3_errstr(code), "; messages are lost"));
  }
  return code == SQLITE_ROW;
}

absl::Status SqliteBag::Open() {
  const std::string list =
      "SELECT id, name, type, serialization_format FROM topics";
  // A recorder that was killed leaves its last messages in the log.
  const bool has_log = IsFile(source_.path.native() + "-wal");
  Connect(!has_log);
  if (has_log && !Prepare(list).ok()) {
    Connect(true);
    source_.NoteDamage(
        "its -wal file cannot be read; copy the bag to a folder "
        "that you may write to");
  }
  if (!Prepare(list).ok() &&
      sqlite3_errcode(database_.get()) == SQLITE_CORRUPT) {
    // This lets SQLite open a file that is shorter than its header says.
    sqlite3_db_config(database_.get(), SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1,
                      nullptr);
    cut_off_ = true;
    source_.NoteCutOff();
  }
  PILOTAGE_ASSIGN_OR_RETURN(const SqlStatement row, Prepare(list));
  while (Step(row)) {
    topics_[sqlite3_column_int64(row.get(), 0)] = {
        std::string(SqlBytes(row, 1)), std::string(SqlBytes(row, 2)),
        std::string(SqlBytes(row, 3))};
  }
  PILOTAGE_ASSIGN_OR_RETURN(
      const SqlStatement message,
      Prepare("SELECT topic_id FROM messages NOT INDEXED"));
  while (Step(message)) {
    const auto topic = topics_.find(sqlite3_column_int64(message.get(), 0));
    if (topic != topics_.end()) ++topic->second.messages;
  }
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<MessageCursor>> SqliteBag::Messages(
    const std::string& topic) {
  std::vector<int64_t> topic_ids;
  for (const auto& [id, known] : topics_) {
    if (known.name == topic) topic_ids.push_back(id);
  }
  // The index on the time is the first thing that a cut-off file loses.
  PILOTAGE_ASSIGN_OR_RETURN(
      SqlStatement ids,
      Prepare(absl::StrCat(
          "SELECT rowid FROM messages ", cut_off_ ? "NOT INDEXED " : "",
          "WHERE topic_id IN (", absl::StrJoin(topic_ids, ","), ") ORDER BY ",
          cut_off_ ? "rowid" : "timestamp, rowid")));
  PILOTAGE_ASSIGN_OR_RETURN(
      SqlStatement data, Prepare("SELECT data FROM messages WHERE rowid = ?"));
  return std::make_unique<Cursor>(*this, std::move(ids), std::move(data));
}

}  // namespace

absl::StatusOr<std::unique_ptr<BagFile>> OpenSqliteBag(
    const BagSource& source) {
  auto bag = std::make_unique<SqliteBag>(source);
  PILOTAGE_RETURN_IF_ERROR(bag->Open());
  return bag;
}

}  // namespace pilotage
