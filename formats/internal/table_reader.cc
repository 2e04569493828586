#include "formats/internal/table_reader.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr int kMaxTitleLines = 200;

bool HasNoFields(std::string_view line) {
  return line.find_first_not_of(",;|\t \"") == std::string_view::npos;
}

bool StartsAsAStamp(const std::string& field) {
  constexpr size_t kDigits = 9;
  return field.size() >= kDigits &&
         std::all_of(field.begin(), field.begin() + kDigits,
                     absl::ascii_isdigit);
}

int CountNumbers(const std::vector<std::string>& fields) {
  return static_cast<int>(
      std::count_if(fields.begin(), fields.end(), LooksNumeric));
}

std::string ColumnList(const std::vector<Column>& columns) {
  constexpr size_t kShown = 10;
  std::vector<std::string> names;
  for (const Column& column : columns) {
    if (names.size() < kShown) names.push_back(column.name);
  }
  return absl::StrJoin(names, ", ") + (columns.size() > kShown ? "..." : "");
}

}  // namespace

TableReader::TableReader(LineReader lines, TableSpec spec)
    : lines_(std::move(lines)),
      spec_(std::move(spec)),
      header_(MatchHeader("", spec_.columns)),
      stamps_(spec_.usual_time_power, std::nullopt) {
  for (const Column& column : spec_.columns) numeric_columns_ += column.numeric;
}

absl::StatusOr<TableReader> TableReader::Open(const std::filesystem::path& path,
                                              TableSpec spec) {
  PILOTAGE_ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(path));
  return TableReader(std::move(lines), std::move(spec));
}

// A damaged row must count as a row, so that it is reported and not skipped.
bool TableReader::FieldsAreARow(char separator) const {
  const size_t time_field = std::max(header_.field_of[0], 0);
  if (time_field < fields_.size()) {
    const std::string& time = fields_[time_field];
    if (StartsAsAStamp(time)) return true;
    const bool enough = separator != ' ' && fields_.size() > 1;
    if ((enough || fields_.size() == spec_.columns.size()) &&
        (separator != ' ' || numeric_columns_ == 1) && LooksNumeric(time)) {
      return true;
    }
  }
  // An image's row is known by its file name too.
  if (numeric_columns_ == 1 && fields_.size() == 2 &&
      StartsAsAStamp(fields_[1]) && absl::ascii_isalpha(fields_[1].back())) {
    return true;
  }
  return CountNumbers(fields_) >= std::max(3, (numeric_columns_ + 1) / 2);
}

// The first separator that gives a whole row, or else the most fields.
bool TableReader::ChooseSeparator() {
  size_t most_fields = 0;
  for (const char separator : kSeparators) {
    SplitFields(lines_.line(), separator, fields_);
    if (!FieldsAreARow(separator)) continue;
    const bool whole = fields_.size() >= spec_.columns.size() &&
                       CountNumbers(fields_) >= numeric_columns_;
    if (whole || fields_.size() > most_fields) separator_ = separator;
    most_fields = std::max(most_fields, fields_.size());
    if (whole) break;
  }
  if (separator_ != 0) SplitFields(lines_.line(), separator_, fields_);
  return separator_ != 0;
}

void TableReader::ConsiderHeader() {
  if (lines_.line_number() > kMaxTitleLines) return;
  TableHeader header = MatchHeader(lines_.line(), spec_.columns);
  // One name may be chance, unless it is the time with its unit.
  const bool convincing =
      header.matched > 1 ||
      (header.field_of[0] == 0 && TimeUnitPower(header.units[0]).has_value());
  if (convincing && header.matched >= header_.matched) {
    header_ = std::move(header);
    header_line_ = lines_.line_number();
  } else if (header_line_ > 0 && lines_.line_number() == header_line_ + 1) {
    AddUnitsRow(lines_.line(), header_);
  }
}

absl::Status TableReader::FixLayout() {
  const int columns = static_cast<int>(spec_.columns.size());
  width_ = static_cast<int>(fields_.size());
  // A comment such as "# columns are time x y z" has words before its names.
  const int leading = header_.width - width_;
  if (leading > 0 && header_.matched == columns &&
      leading ==
          *std::min_element(header_.field_of.begin(), header_.field_of.end())) {
    for (int& field : header_.field_of) field -= leading;
    header_.width = width_;
  }
  while (width_ > 0 && !LooksNumeric(fields_[width_ - 1])) --width_;

  columns_are_named_ = header_.matched == columns;
  field_of_ = header_.field_of;
  if (!columns_are_named_) {
    std::iota(field_of_.begin(), field_of_.end(), 0);
    const auto unnamed =
        std::find(header_.field_of.begin(), header_.field_of.end(), -1);
    for (int i = 0; i < columns; ++i) {
      if (header_.field_of[i] < 0 || header_.field_of[i] == i) continue;
      return FileError(
          lines_.path(),
          absl::StrCat("the header on line ", header_line_, " has no column ",
                       spec_.columns[unnamed - header_.field_of.begin()].name,
                       "; need ", ColumnList(spec_.columns)));
    }
  }
  if (header_.matched > 0) {
    width_ = std::max(header_.width, columns);
  } else if (width_ != spec_.other_width) {
    width_ = columns;
  }
  for (const std::string& unit : header_.units) {
    scales_.push_back(UnitScale(unit));
  }
  stamps_ =
      StampReader(spec_.usual_time_power, TimeUnitPower(header_.units[0]));
  return absl::OkStatus();
}

absl::StatusOr<bool> TableReader::FindFirstRow() {
  for (int titles = 0; titles < kMaxTitleLines;) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, lines_.Next());
    if (!more) {
      columns_are_named_ =
          header_.matched == static_cast<int>(spec_.columns.size());
      if (titles == 0 || header_.matched > 0) return false;
      break;
    }
    if (HasNoFields(lines_.line())) continue;
    if (!IsRemark(lines_.line())) {
      if (ChooseSeparator()) {
        PILOTAGE_RETURN_IF_ERROR(FixLayout());
        return CheckWidth();
      }
      ++titles;
    }
    ConsiderHeader();
  }
  return FileError(lines_.path(),
                   absl::StrCat("found no row of ", ColumnList(spec_.columns),
                                "; is this the right file?"));
}

absl::StatusOr<bool> TableReader::CheckWidth() {
  const int count = static_cast<int>(fields_.size());
  for (size_t i = 0; i < field_of_.size(); ++i) {
    if (field_of_[i] < count) continue;
    was_cut_off_ = spec_.may_be_cut_off && !lines_.line_was_ended();
    if (was_cut_off_) return false;
    return lines_.Error(absl::StrCat("the row ends before its ",
                                     spec_.columns[i].name, "; need ",
                                     ColumnList(spec_.columns)));
  }
  if (count > width_ &&
      std::any_of(fields_.begin() + width_, fields_.end(), LooksNumeric)) {
    return lines_.Error(absl::StrCat(
        "the row has ", count, " fields, not ", width_, " (",
        ColumnList(spec_.columns),
        "); name every column in a header, and do not use commas both between "
        "and inside numbers"));
  }
  return true;
}

absl::StatusOr<bool> TableReader::Next() {
  if (separator_ == 0) return FindFirstRow();
  absl::Status stray_text;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, lines_.Next());
    if (!more) return false;
    const std::string& line = lines_.line();
    if (IsRemark(line) || HasNoFields(line)) continue;
    // Tabs and spaces look alike in an editor, so people mix them.
    SplitFields(line, separator_, fields_);
    const bool mixed = separator_ == '\t' && fields_.size() < field_of_.size();
    if (mixed) SplitFields(line, ' ', fields_);
    if (FieldsAreARow(mixed ? ' ' : separator_)) {
      PILOTAGE_RETURN_IF_ERROR(stray_text);
      return CheckWidth();
    }
    // Files that were joined repeat their header.
    if (stray_text.ok() &&
        (header_.matched == 0 ||
         MatchHeader(line, spec_.columns).field_of != header_.field_of)) {
      stray_text = lines_.Error(absl::StrCat(Quoted(line), " is not a row of ",
                                             ColumnList(spec_.columns),
                                             "; mend it, or start it with #"));
    }
  }
}

absl::Status TableReader::FieldError(int column,
                                     const absl::Status& cause) const {
  return lines_.Error(
      absl::StrCat(spec_.columns[column].name, ": ", cause.message()));
}

const std::string& TableReader::Text(int column) const {
  return fields_[field_of_[column]];
}

absl::StatusOr<int64_t> TableReader::Stamp() {
  const absl::StatusOr<Decimal> decimal = numbers_.Exact(Text(0));
  if (!decimal.ok()) return FieldError(0, decimal.status());
  const absl::StatusOr<int64_t> time_ns = stamps_.Read(*decimal);
  if (!time_ns.ok()) return FieldError(0, time_ns.status());
  return *time_ns;
}

absl::StatusOr<int64_t> TableReader::DistinctStamp() {
  PILOTAGE_ASSIGN_OR_RETURN(const int64_t time_ns, Stamp());
  if (stamps_.lost_digits()) return lines_.Error(kLostDigitsAdvice);
  return time_ns;
}

absl::StatusOr<double> TableReader::Real(int column) {
  const absl::StatusOr<double> value = numbers_.Real(Text(column));
  if (!value.ok()) return FieldError(column, value.status());
  return *value * scales_[column];
}

absl::StatusOr<double> TableReader::Finite(int column) {
  const absl::StatusOr<double> value = numbers_.Finite(Text(column));
  if (!value.ok()) return FieldError(column, value.status());
  return *value * scales_[column];
}

absl::StatusOr<int64_t> TableReader::Integer(int column) {
  const absl::StatusOr<int64_t> value = numbers_.Integer(Text(column));
  if (!value.ok()) return FieldError(column, value.status());
  return *value;
}

}  // namespace pilotage
