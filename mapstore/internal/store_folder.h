// A store's folder: its format marker, and the locks between processes.
#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "mapstore/map_store.h"

namespace pilotage {

// Readers share the folder, and a writer has it alone, for as long as this
// lives. The kernel holds the locks, so a killed process leaves none behind,
// and taking them writes nothing.
class StoreFolder {
 public:
  static absl::StatusOr<std::unique_ptr<StoreFolder>> Open(
      const std::filesystem::path& path, const StoreOptions& options);
  ~StoreFolder();
  StoreFolder(const StoreFolder&) = delete;
  StoreFolder& operator=(const StoreFolder&) = delete;

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path database_path() const { return path_ / "rocksdb"; }
  // For files that are not published yet.
  std::filesystem::path incoming_path() const { return path_ / "incoming"; }

  bool read_only() const { return read_only_; }

  // False until MarkAsStore, which is called once the database exists.
  bool is_store() const { return is_store_; }
  absl::Status MarkAsStore();

  // Removes whatever a killed writer left there.
  absl::Status ClearIncoming() const;

  // Replaces a small file of the folder, atomically and durably.
  absl::Status Write(const std::string& name, const std::string& text) const;

 private:
  StoreFolder(std::filesystem::path path, bool read_only);

  absl::Status Lock(const StoreOptions& options);
  bool HeldByServer() const;
  absl::Status CheckUnmarked() const;
  absl::Status ReadMarker();
  absl::Status PrepareToWrite(const std::string& server_address);

  std::filesystem::path path_;
  bool read_only_;
  bool is_store_ = false;
  bool names_server_ = false;  // Whether a file holds this server's address.
  int descriptor_ = -1;
};

}  // namespace pilotage
