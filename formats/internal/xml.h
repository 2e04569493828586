// OpenCV's XML storage as the tree that its YAML would give.
#pragma once

#include <filesystem>
#include <string>

#include "absl/status/statusor.h"
#include "formats/internal/yaml.h"

namespace pilotage {

// The root element's children become keys, and words between spaces a list.
// Keeps to YAML's limits, and refuses a DOCTYPE. `path` is for messages.
absl::StatusOr<YamlNode> ParseXml(std::string text,
                                  const std::filesystem::path& path);

}  // namespace pilotage
