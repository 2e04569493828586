// A YAML, JSON or XML file as a small plain tree, which keeps yaml-cpp in one
// place.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace pilotage {

inline constexpr int kMaxYamlDepth = 32;
inline constexpr int kMaxYamlValues = 100'000;

struct YamlNode {
  std::string key;  // Empty in a list.
  std::string text;
  std::vector<YamlNode> children;
  int line = 0;

  // The child with this key, in any letter case; null if there is none.
  const YamlNode* Find(absl::string_view name) const;

  // The nodes along a path such as "a/0/b", where a number is a place in a
  // list. Empty if the path leads nowhere.
  std::vector<const YamlNode*> Descend(absl::string_view path) const;
};

// Takes OpenCV's "%YAML:1.0" and its XML, tabs, and all that LineReader takes.
// Refuses a repeated key, and files over 1 MiB, 32 levels or 100,000 values.
absl::StatusOr<YamlNode> ReadYaml(const std::filesystem::path& path);

}  // namespace pilotage
