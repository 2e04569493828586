// A file of settings: lines of "name: value", in YAML or JSON.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <string>

#include "absl/status/statusor.h"

namespace pilotage {

using SettingCheck = std::function<absl::Status(const std::string& name,
                                                const std::string& value)>;

// Names come back in lower case, and numbers with a decimal point. An error of
// `check` is returned with the file and the line.
absl::StatusOr<std::map<std::string, std::string>> ReadSettingsFile(
    const std::filesystem::path& path, const SettingCheck& check);

}  // namespace pilotage
