#include "formats/settings_file.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "formats/internal/numbers.h"
#include "formats/internal/yaml.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<std::map<std::string, std::string>> ReadSettingsFile(
    const std::filesystem::path& path, const SettingCheck& check) {
  PILOTAGE_ASSIGN_OR_RETURN(const YamlNode root, ReadYaml(path));
  const auto error = [&](const YamlNode& node, absl::string_view what) {
    return absl::InvalidArgumentError(
        absl::StrCat(path.string(), ", line ", node.line, ": ", what));
  };
  constexpr char kForm[] = "need `name: value`, as `pilotage settings` prints";
  if (!root.text.empty()) return error(root, kForm);
  std::map<std::string, std::string> settings;
  NumberReader numbers;
  for (const YamlNode& node : root.children) {
    if (node.key.empty() || !node.children.empty()) return error(node, kForm);
    std::string value = node.text;
    if (LooksNumeric(value)) {
      const absl::StatusOr<double> number = numbers.Finite(value);
      if (!number.ok()) return error(node, number.status().message());
      value = ExactText(*number);
    }
    const std::string name = absl::AsciiStrToLower(node.key);
    if (const absl::Status status = check(name, value); !status.ok()) {
      return error(node, status.message());
    }
    settings[name] = value;
  }
  return settings;
}

}  // namespace pilotage
