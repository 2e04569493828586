// The commands that administer maps, and the flags that they all take.
#pragma once

#include "cli/admin/where.h"
#include "cli/command.h"

namespace pilotage {

struct AdminFlags {
  WhereFlags where;
  bool json = false;

  void AddTo(Command& command);
};

void AddMapListCommand(Command& map);
void AddMapShowCommand(Command& map);
void AddMapVerifyCommand(Command& map);
void AddMapActivateCommand(Command& map);
void AddMapDeleteCommand(Command& map);
void AddMapBackupCommand(Command& map);
void AddMapRestoreCommand(Command& map);

}  // namespace pilotage
