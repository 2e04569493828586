#include "cli/settings.h"

#include <iostream>
#include <memory>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "formats/settings_file.h"
#include "localizer/settings.h"

namespace pilotage {
namespace {

void PrintSettingsYaml() {
  for (const SettingInfo& s : ListSettings()) {
    std::cout << absl::StreamFormat("# %s\n%s: %g  # From %g to %g.\n",
                                    s.meaning, s.name, s.default_value, s.least,
                                    s.most);
  }
}

void PrintSettingsJson() {
  const auto member = [](std::string* out, const SettingInfo& s) {
    absl::StrAppendFormat(out, "  \"%s\": %g", s.name, s.default_value);
  };
  std::cout << "{\n" << absl::StrJoin(ListSettings(), ",\n", member) << "\n}\n";
}

void PrintSettingsTable() {
  std::cout << "| Setting | Default | Range | Meaning |\n|---|---|---|---|\n";
  for (const SettingInfo& s : ListSettings()) {
    std::cout << absl::StreamFormat("| `%s` | %g | %g to %g | %s |\n", s.name,
                                    s.default_value, s.least, s.most,
                                    s.meaning);
  }
}

}  // namespace

absl::StatusOr<Settings> ReadSettingsFlag(const std::string& path) {
  if (path.empty()) return Settings();
  LocalizerOptions options;
  return ReadSettingsFile(path, [&](const auto& name, const auto& value) {
    return ApplySetting(name, value, options);
  });
}

void AddSettingsCommand(Command& root) {
  struct Flags {
    bool json = false, markdown = false;
  };
  const auto flags = std::make_shared<Flags>();
  root.Subcommand("settings",
                  "Print every setting with its default, as a file that "
                  "--settings takes.",
                  "pilotage settings > robot.yaml")
      .Option("--json", &flags->json, "Print JSON, which --settings takes too.")
      .Option("--markdown", &flags->markdown, "Print the manual's table.")
      .Run([flags] {
        (flags->json       ? PrintSettingsJson
         : flags->markdown ? PrintSettingsTable
                           : PrintSettingsYaml)();
        return absl::OkStatus();
      });
}

}  // namespace pilotage
