#include "cli/admin/commands.h"

#include "cli/commands.h"

namespace pilotage {

void AdminFlags::AddTo(Command& command) {
  where.AddTo(command);
  command.Option("--json", &json, "Print the result as JSON");
}

void AddMapAdminCommands(Command& map) {
  AddMapListCommand(map);
  AddMapShowCommand(map);
  AddMapVerifyCommand(map);
  AddMapActivateCommand(map);
  AddMapDeleteCommand(map);
  AddMapBackupCommand(map);
  AddMapRestoreCommand(map);
}

}  // namespace pilotage
