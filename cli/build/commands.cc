#include "cli/commands.h"

#include "cli/build/subcommands.h"

namespace pilotage {

void AddMapBuildCommands(Command& map) {
  AddMapBuildCommand(map);
  AddMapExtendCommand(map);
  AddMapImportCommand(map);
  AddMapExportCommand(map);
}

}  // namespace pilotage
