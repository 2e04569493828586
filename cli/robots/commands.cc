#include "cli/commands.h"

namespace pilotage {

void AddRobotCommands(Command&) {}

}  // namespace pilotage
