#include "formats/internal/xml.h"

#include <expat.h>

#include <memory>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace pilotage {
namespace {

class XmlTree {
 public:
  absl::StatusOr<YamlNode> Parse(const std::string& text,
                                 const std::filesystem::path& path) {
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(),
        [](void* self, const char* name, const char**) { Of(self).Open(name); },
        [](void* self, const char*) { Of(self).Close(); });
    XML_SetCharacterDataHandler(parser_.get(),
                                [](void* self, const char* data, int size) {
                                  Of(self).open_.back().text.append(data, size);
                                });
    XML_SetStartDoctypeDeclHandler(
        parser_.get(),
        [](void* self, const char*, const char*, const char*, int) {
          Of(self).Stop("a DOCTYPE is not read; remove it");
        });
    if (XML_Parse(parser_.get(), text.data(), static_cast<int>(text.size()),
                  XML_TRUE) == XML_STATUS_OK) {
      return std::move(open_[0].children.at(0));
    }
    return absl::InvalidArgumentError(absl::StrCat(
        path.string(), ", line ", Line(), ": not valid XML: ",
        fault_.empty() ? XML_ErrorString(XML_GetErrorCode(parser_.get()))
                       : fault_));
  }

 private:
  static XmlTree& Of(void* self) { return *static_cast<XmlTree*>(self); }

  int Line() const {
    return static_cast<int>(XML_GetCurrentLineNumber(parser_.get()));
  }

  void Stop(std::string fault) {
    if (fault_.empty()) fault_ = std::move(fault);
    XML_StopParser(parser_.get(), XML_FALSE);
  }

  void Count(size_t values) {
    values_ += values;
    if (values_ > kMaxYamlValues || open_.size() > kMaxYamlDepth) {
      Stop("over the limit of 32 levels or 100000 values");
    }
  }

  // An entry of a list is called "_".
  void Open(const std::string& name) {
    open_.push_back({.key = name == "_" ? "" : name, .line = Line()});
    Count(1);
  }

  void Close() {
    YamlNode node = std::move(open_.back());
    open_.pop_back();
    std::set<std::string> keys;
    for (const YamlNode& child : node.children) {
      if (!child.key.empty() &&
          !keys.insert(absl::AsciiStrToLower(child.key)).second) {
        Stop("the element " + child.key.substr(0, 40) + " is given twice");
      }
    }
    absl::StripAsciiWhitespace(&node.text);
    const std::vector<absl::string_view> words =
        absl::StrSplit(node.text, absl::ByAnyChar(" \n"), absl::SkipEmpty());
    Count(words.size());
    if (node.text.size() > 1 && node.text.starts_with('"')) {
      node.text = node.text.substr(1, node.text.size() - 2);
    } else if (words.size() > 1 && fault_.empty()) {
      for (const absl::string_view word : words) {
        node.children.push_back({.text = std::string(word), .line = node.line});
      }
    }
    open_.back().children.push_back(std::move(node));
  }

  // The text is UTF-8 already, or a code page in a comment. Latin-1 takes both.
  std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_{
      XML_ParserCreate("ISO-8859-1"), XML_ParserFree};
  std::vector<YamlNode> open_ = {YamlNode()};
  size_t values_ = 0;
  std::string fault_;
};

}  // namespace

absl::StatusOr<YamlNode> ParseXml(std::string text,
                                  const std::filesystem::path& path) {
  // A declaration may stand only at the very start, and says nothing of use.
  if (const size_t at = text.find("<?xml"); at != std::string::npos) {
    text[at + 2] = '_';
  }
  return XmlTree().Parse(text, path);
}

}  // namespace pilotage
