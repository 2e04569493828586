// The few options that can be set by name: from a file, or in a session's
// hello.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "localizer/localizer.h"

namespace pilotage {

using Settings = std::map<std::string, std::string>;  // Values by name.

struct SettingInfo {
  std::string name;
  std::string meaning;
  double default_value = 0;
  // Narrower than LocalizerOptions allows, since they bound what one robot can
  // cost a server.
  double least = 0, most = 0;
};

std::vector<SettingInfo> ListSettings();

// An unknown name is an error, and so is a value out of its range.
absl::Status ApplySetting(const std::string& name, const std::string& value,
                          LocalizerOptions& options);
absl::Status ApplySettings(const Settings& settings, LocalizerOptions& options);

}  // namespace pilotage
