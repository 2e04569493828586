#include "formats/internal/yaml.h"

#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <set>
#include <sstream>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "formats/internal/line_reader.h"
#include "formats/internal/xml.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr size_t kMaxYamlBytes = 1 << 20;
constexpr int kMaxYamlDocuments = 32;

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

// OpenCV needs no space after a key's colon, and YAML does.
void SpaceAfterKey(std::string& line) {
  const size_t start = line.find_first_not_of(" \t");
  if (start == std::string::npos || !absl::ascii_isalpha(line[start])) return;
  size_t end = start;
  while (absl::ascii_isalnum(line[end]) || line[end] == '_' ||
         line[end] == '.') {
    ++end;
  }
  if (line[end] == ':' && line[end + 1] != ' ') line.insert(end + 1, " ");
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
    SpaceAfterKey(line);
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

class IgnoreYamlEvents : public YAML::EventHandler {
  using Mark = const YAML::Mark&;
  using Text = const std::string&;
  using Style = YAML::EmitterStyle::value;

  void OnDocumentStart(Mark mark) override { start = mark; }
  void OnDocumentEnd() override {}
  void OnNull(Mark, YAML::anchor_t) override {}
  void OnAlias(Mark, YAML::anchor_t) override {}
  void OnScalar(Mark, Text, YAML::anchor_t, Text) override {}
  void OnSequenceStart(Mark, Text, YAML::anchor_t, Style) override {}
  void OnSequenceEnd() override {}
  void OnMapStart(Mark, Text, YAML::anchor_t, Style) override {}
  void OnMapEnd() override {}

 public:
  YAML::Mark start;
};

// To yaml-cpp, a key that is indented less than the first begins a new
// document. Here they all make one. They are counted first, since a stray comma
// gives documents without end.
YAML::Node LoadJoined(const std::string& text) {
  std::istringstream stream(text);
  YAML::Parser parser(stream);
  IgnoreYamlEvents events;
  for (int count = 1; parser.HandleNextDocument(events); ++count) {
    if (count > kMaxYamlDocuments) {
      throw YAML::Exception(events.start, "this belongs to no key");
    }
  }
  const std::vector<YAML::Node> documents = YAML::LoadAll(text);
  if (documents.empty()) return {};
  YAML::Node root = documents[0];
  for (size_t i = 1; i < documents.size(); ++i) {
    if (documents[i].IsNull()) continue;
    if (!root.IsMap() || !documents[i].IsMap()) {
      throw YAML::Exception(documents[i].Mark(), "this belongs to no key");
    }
    for (const auto& entry : documents[i]) {
      root.force_insert(entry.first, entry.second);
    }
  }
  return root;
}

}  // namespace

const YamlNode* YamlNode::Find(absl::string_view name) const {
  const auto found = std::find_if(
      children.begin(), children.end(), [&](const YamlNode& child) {
        return absl::EqualsIgnoreCase(child.key, name);
      });
  return found == children.end() ? nullptr : &*found;
}

std::vector<const YamlNode*> YamlNode::Descend(absl::string_view path) const {
  std::vector<const YamlNode*> way;
  const YamlNode* node = this;
  for (const absl::string_view step : absl::StrSplit(path, '/')) {
    if (size_t place = 0; absl::SimpleAtoi(step, &place)) {
      node = place < node->children.size() ? &node->children[place] : nullptr;
    } else {
      node = node->Find(step);
    }
    if (node == nullptr) return {};
    way.push_back(node);
  }
  return way;
}

absl::StatusOr<YamlNode> ReadYaml(const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::string text, ReadYamlText(path));
  if (absl::StartsWith(absl::StripLeadingAsciiWhitespace(text), "<")) {
    return ParseXml(text, path);
  }
  try {
    YamlNode root;
    int values = 0;
    size_t bytes = 0;
    CopyYaml(LoadJoined(text), 0, values, bytes, root);
    return root;
  } catch (const YAML::Exception& error) {
    return absl::InvalidArgumentError(absl::StrCat(
        path.string(), ", line ", error.mark.line + 1,
        ": not valid YAML: ", absl::CHexEscape(error.msg.substr(0, 200)),
        "; check the indentation and brackets, and start any note with #"));
  }
}

}  // namespace pilotage
