#include "cli/commands.h"

namespace pilotage {

void AddMapAdminCommands(Command&) {}

}  // namespace pilotage
