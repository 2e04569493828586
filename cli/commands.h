// The groups of commands, one for each folder under cli/.
#pragma once

#include "cli/command.h"

namespace pilotage {

void AddRobotCommands(Command& root);
void AddMapBuildCommands(Command& map);
void AddMapAdminCommands(Command& map);
void AddDeploymentCommands(Command& root);
void AddCheckCommand(Command& root);
void AddEvaluateCommands(Command& root);

}  // namespace pilotage
