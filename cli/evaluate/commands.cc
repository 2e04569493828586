#include "cli/commands.h"

#include "cli/evaluate/commands.h"

namespace pilotage {

void AddEvaluateCommands(Command& root) {
  AddEvalCommand(root);
  AddSimulateCommand(root);
  AddStudyCommand(root);
  AddDemoCommand(root);
}

}  // namespace pilotage
