#include "cli/admin/backup_file.h"

#include <algorithm>
#include <filesystem>

#include "absl/strings/str_cat.h"
#include "cli/output.h"
#include "formats/files.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<int64_t> WriteBackupFile(const std::string& path,
                                        MapRepository& maps,
                                        const ByteProducer& backup) {
  constexpr double kBackupBytesPerStoredByte = 1.4;  // A store is compressed.
  PILOTAGE_ASSIGN_OR_RETURN(const auto versions, maps.List());
  double expected = 1;
  for (const MapInfo& info : versions) {
    expected +=
        kBackupBytesPerStoredByte * static_cast<double>(info.disk_bytes);
  }
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  ProgressLine progress;
  int64_t written = 0;
  PILOTAGE_RETURN_IF_ERROR(backup([&](std::string_view bytes) {
    file.Append(bytes);
    written += std::ssize(bytes);
    progress.Show("Backing up",
                  std::min(1.0, static_cast<double>(written) / expected));
    return absl::OkStatus();
  }));
  std::error_code no_file;
  const auto old_bytes =
      static_cast<int64_t>(std::filesystem::file_size(path, no_file));
  if (versions.empty() && !no_file && old_bytes > written) {
    return absl::FailedPreconditionError(absl::StrCat(
        "the store holds no maps, so ", path,
        " was kept; check that this is the right store, or remove that file"));
  }
  PILOTAGE_RETURN_IF_ERROR(file.Commit());
  return written;
}

}  // namespace pilotage
