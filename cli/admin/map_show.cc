#include <memory>
#include <string>

#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapShowFlags : AdminFlags {
  std::string map;
};

absl::Status ShowMap(const MapShowFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(const MapRef ref, ParseMapRef(flags.map));
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.where.Open(MapAccess::kRead));
  PILOTAGE_ASSIGN_OR_RETURN(const MapInfo info, maps->Show(ref));
  PrintMapInfo(info, flags.json);
  return absl::OkStatus();
}

}  // namespace

void AddMapShowCommand(Command& map) {
  const auto flags = std::make_shared<MapShowFlags>();
  Command command = map.Subcommand(
      "show", "Describe a version: its size, uncertainty and weak spots.",
      "pilotage map show hall@2 --store maps/");
  command.Required("map", &flags->map,
                   "NAME for the active version, or NAME@VERSION");
  flags->AddTo(command);
  command.Run([flags] { return ShowMap(*flags); });
}

}  // namespace pilotage
