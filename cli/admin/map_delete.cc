#include <memory>
#include <string>

#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapDeleteFlags : AdminFlags {
  std::string map;
  bool all = false;
};

absl::Status DeleteVersions(const MapDeleteFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(const MapRef ref, ParseMapRef(flags.map));
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.where.Open(MapAccess::kChange));
  PILOTAGE_ASSIGN_OR_RETURN(const auto deleted, maps->Delete(ref, flags.all));
  PrintMapChanges("Deleted", deleted, flags.json);
  return absl::OkStatus();
}

}  // namespace

void AddMapDeleteCommand(Command& map) {
  const auto flags = std::make_shared<MapDeleteFlags>();
  Command command = map.Subcommand(
      "delete", "Delete a version that no robot uses, or a whole map.",
      "pilotage map delete hall@1 --server 127.0.0.1:7450");
  command
      .Required("map", &flags->map,
                "NAME@VERSION, or NAME of a map with one version")
      .Option("--all", &flags->all, "Delete every version of NAME");
  flags->AddTo(command);
  command.Run([flags] { return DeleteVersions(*flags); });
}

}  // namespace pilotage
