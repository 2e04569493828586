// --settings, and `pilotage settings`.
#pragma once

#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "cli/command.h"

namespace pilotage {

inline constexpr char kSettingsHelp[] =
    "A file of settings, as `pilotage settings` prints.";

// Valid ones; none for an empty path.
absl::StatusOr<std::map<std::string, std::string>> ReadSettingsFlag(
    const std::string& path);

void AddSettingsCommand(Command& root);

}  // namespace pilotage
