#include <memory>
#include <string>

#include "cli/admin/backup_file.h"
#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapBackupFlags : AdminFlags {
  std::string file;
};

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
    const ByteProducer backup = [&](const ByteSink& sink) {
      return maps->Backup(sink);
    };
    PILOTAGE_ASSIGN_OR_RETURN(const int64_t bytes,
                              WriteBackupFile(flags->file, *maps, backup));
    PrintFileWritten(flags->file, bytes, flags->json);
    return absl::OkStatus();
  });
}

}  // namespace pilotage
