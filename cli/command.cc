#include "cli/command.h"

#include <CLI/CLI.hpp>
#include <iostream>
#include <type_traits>

#include "cli/output.h"

namespace pilotage {
namespace {

CLI::Option* AddOption(CLI::App& app, const std::string& name,
                       Command::Target target, const std::string& help) {
  return std::visit(
      [&]<typename T>(T* value) {
        if constexpr (std::is_same_v<T, bool>) {
          return app.add_flag(name, *value, help);
        } else if constexpr (std::is_same_v<T, std::vector<std::string>>) {
          // One value for each use, or the option would swallow positionals.
          return app.add_option(name, *value, help)
              ->allow_extra_args(!name.starts_with("-"));
        } else {
          return app.add_option(name, *value, help)->capture_default_str();
        }
      },
      target);
}

}  // namespace

Command Command::Subcommand(const std::string& name, const std::string& summary,
                            const std::string& example) {
  app_->require_subcommand(1);
  CLI::App* child = app_->add_subcommand(name, summary);
  child->require_subcommand(0, 0)->footer("Example:\n  " + example);
  return {child, outcome_};
}

Command& Command::Option(const std::string& name, Target target,
                         const std::string& help) {
  AddOption(*app_, name, target, help);
  return *this;
}

Command& Command::Required(const std::string& name, Target target,
                           const std::string& help) {
  AddOption(*app_, name, target, help)->required()->default_str("");
  return *this;
}

void Command::Run(std::function<absl::Status()> action) {
  app_->callback([outcome = outcome_, action = std::move(action)] {
    *outcome = action();
  });
}

int ExitStatus(const absl::Status& status) {
  switch (status.code()) {
    case absl::StatusCode::kOk:
      return 0;
    case absl::StatusCode::kInvalidArgument:
    case absl::StatusCode::kNotFound:
    case absl::StatusCode::kAlreadyExists:
    case absl::StatusCode::kOutOfRange:
    case absl::StatusCode::kFailedPrecondition:
      return 2;
    default:
      return 1;
  }
}

int RunProgram(int argc, char** argv,
               const std::function<void(Command&)>& declare) {
  CLI::App app("Visual-inertial localization for robot fleets.", "pilotage");
  app.set_version_flag("--version", "pilotage " PILOTAGE_VERSION);
  app.footer("Example:\n  pilotage demo");
  absl::Status outcome;
  Command root(&app, &outcome);
  declare(root);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (app.exit(error) != 0) return 2;
  } catch (const std::exception& error) {
    outcome = absl::InternalError(error.what());
  }
  outcome.Update(FlushOutput());
  if (!outcome.ok()) std::cerr << "pilotage: " << outcome.message() << "\n";
  return ExitStatus(outcome);
}

}  // namespace pilotage
