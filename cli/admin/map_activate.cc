#include <memory>
#include <string>

#include "absl/strings/str_cat.h"
#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapActivateFlags : AdminFlags {
  std::string map;
};

absl::Status ActivateVersion(const MapActivateFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(const MapRef ref, ParseMapRef(flags.map));
  if (ref.version == kActiveVersion) {
    return absl::InvalidArgumentError(
        absl::StrCat("say which version to activate, as in ", ref.name,
                     "@1; `pilotage map list` shows them"));
  }
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.where.Open(MapAccess::kChange));
  PILOTAGE_ASSIGN_OR_RETURN(const MapInfo info, maps->Activate(ref));
  PrintMapChanges("Activated", {info}, flags.json);
  return absl::OkStatus();
}

}  // namespace

void AddMapActivateCommand(Command& map) {
  const auto flags = std::make_shared<MapActivateFlags>();
  Command command = map.Subcommand(
      "activate", "Choose the version that new sessions get, or roll back.",
      "pilotage map activate hall@1 --server 127.0.0.1:7450");
  command.Required("map", &flags->map, "NAME@VERSION");
  flags->AddTo(command);
  command.Run([flags] { return ActivateVersion(*flags); });
}

}  // namespace pilotage
