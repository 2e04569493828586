// The commands that simulate and measure.
#pragma once

#include "cli/command.h"

namespace pilotage {

void AddEvalCommand(Command& root);
void AddSimulateCommand(Command& root);
void AddStudyCommand(Command& root);
void AddDemoCommand(Command& root);

}  // namespace pilotage
