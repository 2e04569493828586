// How the lines of a table split into fields, and which field is which.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace pilotage {

struct Column {
  std::string name;  // As messages call it.
  // The header names that mean this column, the best first: separated by
  // spaces, in lower case, and without units or punctuation.
  std::string aliases;
  bool numeric = true;
};

// The first column of every table.
Column TimeColumn();

// Fields lose their quotes and outer spaces. The separator ' ' stands for any
// run of spaces and tabs. A field that starts with '#' after a number is a
// comment, and ends the line.
void SplitFields(std::string_view line, char separator,
                 std::vector<std::string>& fields);

// In the order in which they are tried: a comma may be a decimal mark.
inline constexpr std::string_view kSeparators = ";\t|, ";

struct TableHeader {
  int width = 0;                   // Fields up to the last one with a name.
  int matched = 0;                 // Columns that it names.
  std::vector<int> field_of;       // For each column; -1 if it is not named.
  std::vector<std::string> units;  // For each column; in lower case.
};

// Reads a line as a header, whatever its separator.
TableHeader MatchHeader(std::string_view line, std::span<const Column> columns);

// Takes missing units from a line such as "ns,rad/s,rad/s" below the header.
void AddUnitsRow(std::string_view line, TableHeader& header);

// What turns a value in `unit` into SI; 1 if the unit is unknown.
double UnitScale(std::string_view unit);

}  // namespace pilotage
