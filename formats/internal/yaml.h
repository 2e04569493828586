// A YAML file as a small plain tree, which keeps yaml-cpp in one place.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace pilotage {

struct YamlNode {
  std::string key;  // Empty in a list.
  std::string text;
  std::vector<YamlNode> children;
  int line = 0;

  // The child with this key, in any letter case; null if there is none.
  const YamlNode* Find(absl::string_view name) const;
};

// Takes OpenCV's "%YAML:1.0", tabs, and all that LineReader takes. Refuses a
// repeated key, and files over 1 MiB, 32 levels or 100,000 values.
absl::StatusOr<YamlNode> ReadYaml(const std::filesystem::path& path);

}  // namespace pilotage
