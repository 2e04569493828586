// Declares a command's arguments. It hides CLI11, which is slow to compile.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <variant>
#include <vector>

#include "absl/status/status.h"

namespace CLI {
class App;
}

namespace pilotage {

class Command {
 public:
  // Must outlive parsing. A bool is a flag, and a vector may be repeated.
  using Target = std::variant<bool*, int*, int64_t*, double*, std::string*,
                              std::vector<std::string>*>;

  Command(CLI::App* app, absl::Status* outcome)
      : app_(app), outcome_(outcome) {}

  // `example` is a whole command line, shown at the end of --help.
  Command Subcommand(const std::string& name, const std::string& summary,
                     const std::string& example);

  // A name without dashes is positional. --help shows the target's default.
  Command& Option(const std::string& name, Target target,
                  const std::string& help);
  Command& Required(const std::string& name, Target target,
                    const std::string& help);

  // The action's error is printed and becomes the exit status: see ExitStatus.
  void Run(std::function<absl::Status()> action);

 private:
  CLI::App* app_;
  absl::Status* outcome_;
};

// 0 for OK; 2 for bad usage or input (InvalidArgument, NotFound, AlreadyExists,
// OutOfRange, FailedPrecondition); otherwise 1.
int ExitStatus(const absl::Status& status);

// Parses the arguments against the commands that `declare` adds, runs the
// chosen one and returns the exit status.
int RunProgram(int argc, char** argv,
               const std::function<void(Command&)>& declare);

}  // namespace pilotage
