#include <memory>

#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "sensors/status_macros.h"

namespace pilotage {

void AddMapListCommand(Command& map) {
  const auto flags = std::make_shared<AdminFlags>();
  Command command = map.Subcommand("list", "List every version of every map.",
                                   "pilotage map list --store maps/");
  flags->AddTo(command);
  command.Run([flags] {
    PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                              flags->where.Open(MapAccess::kRead));
    PILOTAGE_ASSIGN_OR_RETURN(const auto versions, maps->List());
    PrintMapList(versions, flags->json);
    return absl::OkStatus();
  });
}

}  // namespace pilotage
