#include "formats/internal/table_layout.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "formats/internal/line_reader.h"
#include "formats/internal/numbers.h"
#include "geometry/rotation.h"
#include "sensors/imu.h"

namespace pilotage {
namespace {

bool IsSpaceOrTab(char c) { return c == ' ' || c == '\t'; }

// Takes one field, and the separator after it, off the front of `rest`.
// Returns whether there was a separator.
bool TakeField(std::string_view& rest, char separator, std::string& field) {
  const auto ends = [separator](char c) {
    return separator == ' ' ? IsSpaceOrTab(c) : c == separator;
  };
  field.clear();
  size_t i = 0;
  while (i < rest.size() && IsSpaceOrTab(rest[i]) && !ends(rest[i])) ++i;
  if (i < rest.size() && rest[i] == '"') {
    for (++i; i < rest.size(); ++i) {
      if (rest[i] == '"' && (++i == rest.size() || rest[i] != '"')) break;
      field += rest[i];
    }
  }
  const size_t start = i;
  while (i < rest.size() && !ends(rest[i])) ++i;
  field += rest.substr(start, i - start);
  if (Trimmed(field).size() != field.size())
    field = std::string(Trimmed(field));
  const bool separated = i < rest.size();
  rest.remove_prefix(i + (separated ? 1 : 0));
  return separated;
}

struct FieldName {
  std::string name;
  std::string unit;
};

// "w_RS_S_x [rad s^-1]" is {"wrssx", "rads^-1"}; "time_ns" is {"time", "ns"}.
FieldName ParseFieldName(std::string_view written) {
  std::string text = absl::AsciiStrToLower(std::string(written));
  FieldName field;
  if (const size_t open = text.find_first_of("[("); open != std::string::npos) {
    field.unit = text.substr(open + 1, text.find_first_of("])") - open - 1);
    std::erase(field.unit, ' ');
    text.resize(open);
  } else if (const size_t gap = text.find_last_of("_ /");
             gap != std::string::npos && gap > 0) {
    const std::string last = text.substr(gap + 1);
    if (TimeUnitPower(last) || last == "m" || UnitScale(last) != 1) {
      field.unit = last;
      text.resize(gap);
    }
  }
  if (text.starts_with("field.")) text.erase(0, 6);  // From `rostopic echo`.
  std::erase_if(text, [](char c) { return !absl::ascii_isalnum(c); });
  field.name = std::move(text);
  return field;
}

std::vector<FieldName> SplitHeader(std::string_view line, char separator) {
  std::string text(line);
  if (separator == ' ') {
    // A unit stays with its name, and "Columns:" is not a name.
    text.clear();
    bool in_unit = false;
    for (const char c : line.substr(line.find(':') + 1)) {
      if (c == '[' || c == '(') {
        in_unit = true;
        text = std::string(Trimmed(text));
      }
      if (c == ']' || c == ')') in_unit = false;
      if (!in_unit || !IsSpaceOrTab(c)) text += c;
    }
  }
  std::vector<std::string> fields;
  SplitFields(text, separator, fields);
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  std::vector<FieldName> names;
  for (const std::string& field : fields) {
    names.push_back(ParseFieldName(field));
  }
  return names;
}

TableHeader MatchNames(const std::vector<FieldName>& names,
                       std::span<const Column> columns) {
  TableHeader header;
  header.width = static_cast<int>(names.size());
  header.field_of.assign(columns.size(), -1);
  header.units.resize(columns.size());
  for (size_t i = 0; i < columns.size(); ++i) {
    for (const absl::string_view alias :
         absl::StrSplit(columns[i].aliases, ' ')) {
      const auto found =
          std::find_if(names.begin(), names.end(),
                       [&](const FieldName& f) { return f.name == alias; });
      if (found == names.end()) continue;
      header.field_of[i] = static_cast<int>(found - names.begin());
      header.units[i] = found->unit;
      ++header.matched;
      break;
    }
  }
  return header;
}

}  // namespace

Column TimeColumn() {
  return {"time", "headerstamp timestamp time stamp t ts timens timestampns"};
}

void SplitFields(std::string_view line, char separator,
                 std::vector<std::string>& fields) {
  std::string folded;
  if (separator == ' ' && std::any_of(line.begin(), line.end(),
                                      [](char c) { return (c & 0x80) != 0; })) {
    folded = FoldTypography(line);
    line = folded;
  }
  size_t count = 0;
  for (bool more = true; more;) {
    if (separator == ' ' && (line = Trimmed(line)).empty()) break;
    if (count == fields.size()) fields.emplace_back();
    std::string& field = fields[count++];
    more = TakeField(line, separator, field);
    if (separator == ' ' && count > 1 && field.starts_with('#')) {
      --count;
      break;
    }
    const size_t comment = field.find(" #");
    if (comment != std::string::npos &&
        LooksNumeric(field.substr(0, comment))) {
      field = std::string(Trimmed(field.substr(0, comment)));
      break;
    }
  }
  fields.resize(count);
}

TableHeader MatchHeader(std::string_view line,
                        std::span<const Column> columns) {
  constexpr size_t kMaxHeaderBytes = 8192;
  std::string text = FoldTypography(line.substr(0, kMaxHeaderBytes));
  text.erase(0, text.find_first_not_of("#%/ "));
  TableHeader best = MatchNames({}, columns);
  for (const char separator : kSeparators) {
    TableHeader header = MatchNames(SplitHeader(text, separator), columns);
    if (header.matched > best.matched) best = std::move(header);
  }
  return best;
}

void AddUnitsRow(std::string_view line, TableHeader& header) {
  std::string text = absl::AsciiStrToLower(FoldTypography(line));
  std::erase_if(text, [](char c) {
    return std::string_view("#[]()").find(c) != std::string_view::npos;
  });
  std::vector<std::string> fields;
  for (const char separator : kSeparators) {
    SplitFields(text, separator, fields);
    if (static_cast<int>(fields.size()) != header.width) continue;
    for (size_t i = 0; i < header.units.size(); ++i) {
      if (header.field_of[i] >= 0 && header.units[i].empty()) {
        header.units[i] = fields[header.field_of[i]];
      }
    }
    return;
  }
}

double UnitScale(std::string_view unit) {
  if (unit.starts_with("deg") || unit.starts_with("°") || unit == "dps") {
    return kRadiansPerDegree;
  }
  if (unit == "g") return kGravity;
  if (unit == "cm") return 1e-2;
  if (unit == "mm") return 1e-3;
  return 1;
}

}  // namespace pilotage
