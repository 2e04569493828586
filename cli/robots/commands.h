// The commands that serve, run and administer robots.
#pragma once

#include "cli/command.h"

namespace pilotage {

void AddServeCommand(Command& root);
void AddLocalizeCommand(Command& root);
void AddUnpackCommand(Command& root);
void AddFleetCommands(Command& fleet);
void AddFleetLoadCommand(Command& fleet);
void AddCredentialsCommand(Command& root);
void AddTokenCommands(Command& root);

}  // namespace pilotage
