#include "cli/robots/commands.h"

#include "cli/commands.h"

namespace pilotage {

void AddRobotCommands(Command& root) {
  AddServeCommand(root);
  AddLocalizeCommand(root);
  AddUnpackCommand(root);
  Command fleet =
      root.Subcommand("fleet", "See and manage connected robots.",
                      "pilotage fleet list --server 127.0.0.1:7450");
  AddFleetCommands(fleet);
  AddFleetLoadCommand(fleet);
  AddCredentialsCommand(root);
  AddTokenCommands(root);
}

}  // namespace pilotage
