#include <algorithm>
#include <memory>
#include <string>

#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "cli/output.h"
#include "formats/files.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapBackupFlags : AdminFlags {
  std::string file;
};

// Returns the size of the file.
absl::StatusOr<int64_t> WriteBackup(MapRepository& maps,
                                    const std::string& path) {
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
  PILOTAGE_RETURN_IF_ERROR(maps.Backup([&](std::string_view bytes) {
    file.Append(bytes);
    written += std::ssize(bytes);
    progress.Show("Backing up",
                  std::min(1.0, static_cast<double>(written) / expected));
    return absl::OkStatus();
  }));
  PILOTAGE_RETURN_IF_ERROR(file.Commit());
  return written;
}

}  // namespace

void AddMapBackupCommand(Command& map) {
  const auto flags = std::make_shared<MapBackupFlags>();
  Command command =
      map.Subcommand("backup", "Write every version of every map to one file.",
                     "pilotage map backup maps.backup --server 127.0.0.1:7450");
  command.Required("file", &flags->file, "The file to write, on this machine");
  flags->AddTo(command);
  command.Run([flags] {
    PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                              flags->where.Open(MapAccess::kRead));
    PILOTAGE_ASSIGN_OR_RETURN(const int64_t bytes,
                              WriteBackup(*maps, flags->file));
    PrintFileWritten(flags->file, bytes, flags->json);
    return absl::OkStatus();
  });
}

}  // namespace pilotage
