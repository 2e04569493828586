#include "formats/internal/yaml.h"

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "formats/internal/line_reader.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr size_t kMaxYamlBytes = 1 << 20;
constexpr int kMaxYamlDepth = 32;
constexpr int kMaxYamlValues = 100'000;

// A mark between documents, or a sentence at the margin. A line that may be a
// key without its colon stays, and is refused: keys have underscores or are one
// word.
bool IsTitleOrNote(std::string_view line) {
  const std::string_view words = Trimmed(line);
  if (words == "---" || words == "...") return true;
  return absl::ascii_isalpha(line[0]) &&
         words.find(' ') != std::string_view::npos &&
         words.find_first_of(":[]{}=_/") == std::string_view::npos;
}

// Lines are blanked and never removed, so that their numbers hold.
absl::StatusOr<std::string> ReadYamlText(const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(path));
  std::string text;
  for (size_t bytes = 0; bytes <= kMaxYamlBytes;) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, lines.Next());
    if (!more) return text;
    bytes += lines.line().size() + 1;
    std::string line = FoldTypography(lines.line());
    if (IsRemark(line) || IsTitleOrNote(line)) line.clear();
    std::erase(line, '\0');
    absl::StrAppend(&text, absl::StrReplaceAll(line, {{"\t", "  "}}), "\n");
  }
  return FileError(path, "larger than the limit of 1 MiB for a YAML file");
}

// The budgets also stop aliases that multiply or contain themselves.
void CopyYaml(const YAML::Node& source, int depth, int& values, size_t& bytes,
              YamlNode& node) {
  bytes += node.key.size() + source.Scalar().size();
  if (depth > kMaxYamlDepth || ++values > kMaxYamlValues ||
      bytes > 2 * kMaxYamlBytes) {
    throw YAML::Exception(source.Mark(),
                          "over the limit of 32 levels or 100000 values");
  }
  node.text = source.Scalar();
  if (node.line == 0) node.line = source.Mark().line + 1;
  std::set<std::string> keys;
  for (const auto& entry : source) {
    YamlNode& child = node.children.emplace_back();
    if (source.IsSequence()) {
      CopyYaml(entry, depth + 1, values, bytes, child);
      continue;
    }
    child.key = Trimmed(entry.first.Scalar());
    child.line = entry.first.Mark().line + 1;
    if (!keys.insert(absl::AsciiStrToLower(child.key)).second) {
      throw YAML::Exception(entry.first.Mark(),
                            "the key " + child.key + " is given twice");
    }
    CopyYaml(entry.second, depth + 1, values, bytes, child);
  }
}

}  // namespace

const YamlNode* YamlNode::Find(absl::string_view name) const {
  const auto found = std::find_if(
      children.begin(), children.end(), [&](const YamlNode& child) {
        return absl::EqualsIgnoreCase(child.key, name);
      });
  return found == children.end() ? nullptr : &*found;
}

absl::StatusOr<YamlNode> ReadYaml(const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::string text, ReadYamlText(path));
  try {
    YamlNode root;
    int values = 0;
    size_t bytes = 0;
    CopyYaml(YAML::Load(text), 0, values, bytes, root);
    return root;
  } catch (const YAML::Exception& error) {
    return absl::InvalidArgumentError(absl::StrCat(
        path.string(), ", line ", error.mark.line + 1,
        ": not valid YAML: ", absl::CHexEscape(error.msg.substr(0, 200)),
        "; check the indentation and brackets, and start any note with #"));
  }
}

}  // namespace pilotage
