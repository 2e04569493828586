// The commands that make maps and write them out.
#pragma once

#include "cli/command.h"

namespace pilotage {

void AddMapBuildCommand(Command& map);
void AddMapExtendCommand(Command& map);
void AddMapImportCommand(Command& map);
void AddMapExportCommand(Command& map);

}  // namespace pilotage
