#include "cli/robots/table.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "cli/output.h"

namespace pilotage {
namespace {

// Counts UTF-8 characters, not bytes.
size_t CellWidth(const std::string& cell) {
  return std::count_if(cell.begin(), cell.end(),
                       [](char byte) { return (byte & 0xC0) != 0x80; });
}

}  // namespace

std::string FormatTable(std::vector<std::vector<std::string>> rows) {
  std::vector<size_t> widths;
  for (std::vector<std::string>& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) {
      row[i] = Printable(row[i]);
      widths[i] = std::max(widths[i], CellWidth(row[i]));
    }
  }
  std::string table;
  for (const std::vector<std::string>& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) {
      line += row[i] + std::string(widths[i] + 2 - CellWidth(row[i]), ' ');
    }
    absl::StripTrailingAsciiWhitespace(&line);
    table += line + "\n";
  }
  return table;
}

}  // namespace pilotage
