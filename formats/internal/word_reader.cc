#include "formats/internal/word_reader.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "formats/internal/table_layout.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// One line holds all the keypoints of an image.
constexpr size_t kMaxWordLineBytes = 1 << 24;

// What follows the first word says how the line is separated. A comma there is
// a decimal mark if a space follows later without one.
char SeparatorOf(std::string_view line) {
  line = Trimmed(line);
  const size_t at = line.find_first_of("; \t");
  if (at != std::string_view::npos && line[at] == ';') return ';';
  if (line.find(',') >= at) return ' ';
  return at == std::string_view::npos || line[at - 1] == ',' ? ',' : ' ';
}

}  // namespace

absl::StatusOr<WordReader> WordReader::Open(const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(LineReader lines,
                            LineReader::Open(path, kMaxWordLineBytes));
  return WordReader(std::move(lines));
}

absl::StatusOr<bool> WordReader::NextLine() {
  PILOTAGE_RETURN_IF_ERROR(status_);
  PILOTAGE_ASSIGN_OR_RETURN(const bool more, lines_.Next());
  separator_ = SeparatorOf(lines_.line());
  SplitFields(lines_.line(), separator_, words_);
  if (IsRemark(lines_.line())) words_.clear();
  // A spreadsheet pads short rows with separators.
  while (!words_.empty() && words_.back().empty()) words_.pop_back();
  next_ = 0;
  return more;
}

absl::StatusOr<bool> WordReader::NextRecord() {
  absl::Status stray_text;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, NextLine());
    if (!more) {
      if (has_records_ || stray_text.ok()) return false;
      return stray_text;
    }
    if (words_.empty()) continue;
    // A record that is damaged at its start must not pass for a title.
    if (absl::ascii_isdigit(words_[0][0]) ||
        2 * static_cast<size_t>(
                std::count_if(words_.begin(), words_.end(), LooksNumeric)) >
            words_.size()) {
      if (has_records_) PILOTAGE_RETURN_IF_ERROR(stray_text);
      has_records_ = true;
      return true;
    }
    if (stray_text.ok()) {
      stray_text = lines_.Error(absl::StrCat(
          Quoted(lines_.line()), " does not start with a number; mend it, or ",
          "start it with #"));
    }
  }
}

void WordReader::Fail(absl::string_view what) {
  if (status_.ok()) status_ = lines_.Error(what);
}

std::string WordReader::Word(const char* name) {
  if (remaining() > 0) return words_[next_++];
  Fail(absl::StrCat("the line ends before its ", name));
  return "";
}

double WordReader::Finite(const char* name) {
  const absl::StatusOr<double> value = numbers_.Finite(Word(name));
  if (!value.ok()) Fail(absl::StrCat(name, ": ", value.status().message()));
  return value.value_or(0);
}

Decimal WordReader::Exact(std::string_view word, const char* name) {
  const absl::StatusOr<Decimal> value = numbers_.Exact(word);
  if (!value.ok()) Fail(absl::StrCat(name, ": ", value.status().message()));
  return value.value_or(Decimal());
}

int64_t WordReader::Integer(const char* name, int64_t low, int64_t high) {
  const absl::StatusOr<int64_t> value = numbers_.Integer(Word(name));
  if (!value.ok()) {
    Fail(absl::StrCat(name, ": ", value.status().message()));
  } else if (*value < low || *value > high) {
    Fail(absl::StrCat(name, " is ", *value, "; need ", low, " to ", high));
  }
  return status_.ok() ? *value : 0;
}

// Taken from the line itself, so that a file name keeps every character.
std::string WordReader::RestOfLine(const char* name) {
  const size_t skipped = next_;
  std::string word = Word(name);
  if (separator_ != ' ' || !status_.ok()) return word;
  next_ = words_.size();
  std::string_view rest = Trimmed(lines_.line());
  for (size_t i = 0; i < skipped && !rest.empty(); ++i) {
    rest =
        Trimmed(rest.substr(std::min(rest.find_first_of(" \t"), rest.size())));
  }
  return rest.empty() || rest[0] == '"' ? word : std::string(rest);
}

}  // namespace pilotage
