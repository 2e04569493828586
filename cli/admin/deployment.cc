// pilotage backup and restore
#include <sys/stat.h>
#include <unistd.h>

#include <iostream>
#include <memory>
#include <string>

#include "absl/strings/str_join.h"
#include "cli/admin/backup_file.h"
#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "cli/commands.h"
#include "cli/output.h"
#include "sensors/status_macros.h"
#include "server/deployment_backup.h"

namespace pilotage {
namespace {

struct DeploymentFlags : AdminFlags {
  std::string file;
  std::string credentials;
};

absl::Status BackUpAndPrint(const DeploymentFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.where.Open(MapAccess::kRead));
  const ByteProducer backup = [&](const ByteSink& sink) {
    return BackUpDeployment(flags.credentials, *maps, sink);
  };
  if (flags.file == "-") {
    if (isatty(STDOUT_FILENO) != 0) {
      return absl::InvalidArgumentError(
          "a terminal would garble the backup; redirect it to a file, and give "
          "`docker compose run` the option -T");
    }
    return backup([](std::string_view bytes) {
      return std::cout << bytes ? absl::OkStatus() : FlushOutput();
    });
  }
  umask(0077);  // The file holds every secret.
  PILOTAGE_ASSIGN_OR_RETURN(const int64_t bytes,
                            WriteBackupFile(flags.file, *maps, backup));
  PrintFileWritten(flags.file, bytes, flags.json);
  return absl::OkStatus();
}

absl::Status RestoreAndPrint(const DeploymentFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.where.Open(MapAccess::kWrite));
  PILOTAGE_ASSIGN_OR_RETURN(
      const RestoredDeployment restored,
      RestoreDeployment(
          FileProducer(flags.file == "-" ? "/dev/stdin" : flags.file),
          flags.credentials, *maps));
  PrintMapChanges("Restored", restored.versions, flags.json);
  if (!flags.json && !restored.files.empty()) {
    std::cout << "Restored " << Printable(absl::StrJoin(restored.files, ", "))
              << "\n";
  }
  return absl::OkStatus();
}

}  // namespace

void AddDeploymentCommands(Command& root) {
  const auto flags = std::make_shared<DeploymentFlags>();
  Command backup = root.Subcommand(
      "backup", "Write a deployment's maps and credentials to one file.",
      "pilotage backup site.backup --credentials secrets/ --store maps/");
  backup
      .Required("file", &flags->file,
                "The file, which is secret, or - for standard output")
      .Run([flags] { return BackUpAndPrint(*flags); });
  Command restore = root.Subcommand(
      "restore", "Bring a deployment back, before its first start.",
      "pilotage restore site.backup --credentials secrets/ --store maps/");
  restore
      .Required("file", &flags->file,
                "A file of `pilotage backup`, or - for standard input")
      .Run([flags] { return RestoreAndPrint(*flags); });
  for (Command* command : {&backup, &restore}) {
    command->Required("--credentials", &flags->credentials,
                      "The folder of `pilotage credentials`");
    flags->AddTo(*command);
  }
}

}  // namespace pilotage
