#include "absl/synchronization/mutex.h"
#include "cli/command.h"
#include "cli/commands.h"
#include "cli/settings.h"

int main(int argc, char** argv) {
  // Debian's Abseil records the order of all of gRPC's locks unless told not
  // to.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  return pilotage::RunProgram(argc, argv, [](pilotage::Command& root) {
    pilotage::AddRobotCommands(root);
    pilotage::Command map =
        root.Subcommand("map", "Build and administer maps.",
                        "pilotage map build hall drive/ --store maps/");
    pilotage::AddMapBuildCommands(map);
    pilotage::AddMapAdminCommands(map);
    pilotage::AddDeploymentCommands(root);
    pilotage::AddSettingsCommand(root);
    pilotage::AddCheckCommand(root);
    pilotage::AddEvaluateCommands(root);
  });
}
