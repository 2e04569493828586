#include "cli/commands.h"

namespace pilotage {

void AddMapBuildCommands(Command&) {}

}  // namespace pilotage
