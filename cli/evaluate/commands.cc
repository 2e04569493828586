#include "cli/commands.h"

namespace pilotage {

void AddEvaluateCommands(Command&) {}

}  // namespace pilotage
