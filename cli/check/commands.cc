#include "cli/commands.h"

namespace pilotage {

void AddCheckCommand(Command&) {}

}  // namespace pilotage
