#include <memory>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "cli/output.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapRestoreFlags : AdminFlags {
  std::string file;
};

absl::StatusOr<std::vector<MapInfo>> RestoreBackup(
    const MapRestoreFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.where.Open(MapAccess::kWrite));
  ProgressLine progress;
  auto restored = maps->Restore(FileProducer(flags.file, [&](double fraction) {
    progress.Show("Restoring", fraction);
  }));
  if (restored.ok()) return restored;
  return absl::Status(restored.status().code(),
                      absl::StrCat("nothing was restored from ", flags.file,
                                   ": ", restored.status().message()));
}

}  // namespace

void AddMapRestoreCommand(Command& map) {
  const auto flags = std::make_shared<MapRestoreFlags>();
  Command command = map.Subcommand(
      "restore", "Add the maps of a backup, under their own version numbers.",
      "pilotage map restore maps.backup --store maps/");
  command.Required("file", &flags->file, "A file that `map backup` wrote");
  flags->AddTo(command);
  command.Run([flags] {
    PILOTAGE_ASSIGN_OR_RETURN(const auto restored, RestoreBackup(*flags));
    PrintMapChanges("Restored", restored, flags->json);
    return absl::OkStatus();
  });
}

}  // namespace pilotage
