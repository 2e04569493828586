// Streams the rows of a stamped table, however it was saved.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/internal/line_reader.h"
#include "formats/internal/numbers.h"
#include "formats/internal/table_layout.h"

namespace pilotage {

struct TableSpec {
  std::vector<Column> columns;  // In their order in a file with no header.
  int usual_time_power = kNanosecondPower;
  // A width, besides the number of columns, that a file may have unnamed.
  int other_width = 0;
  // Whether a last row that a crash cut short is dropped, or is an error.
  bool may_be_cut_off = false;
};

// Titles above the table, notes below it, comments and empty rows are passed
// over. Anything else that is not a row is an error that names its line.
class TableReader {
 public:
  static absl::StatusOr<TableReader> Open(const std::filesystem::path& path,
                                          TableSpec spec);

  // Moves to the next row; false at the end.
  absl::StatusOr<bool> Next();

  // The fields of the current row, by their index in the spec's columns.
  const std::string& Text(int column) const;
  absl::StatusOr<int64_t> Stamp();  // Call it once a row.
  absl::StatusOr<double> Real(int column);
  absl::StatusOr<double> Finite(int column);
  absl::StatusOr<int64_t> Integer(int column);

  // Stamp, for a table in which every row has a time of its own.
  absl::StatusOr<int64_t> DistinctStamp();

  const StampReader& stamps() const { return stamps_; }
  bool columns_are_named() const { return columns_are_named_; }
  int width() const { return width_; }
  char separator() const { return separator_; }
  bool was_cut_off() const { return was_cut_off_; }
  const LineReader& lines() const { return lines_; }

 private:
  TableReader(LineReader lines, TableSpec spec);

  absl::StatusOr<bool> FindFirstRow();
  void ConsiderHeader();
  bool ChooseSeparator();
  bool FieldsAreARow(char separator) const;
  absl::Status FixLayout();
  absl::StatusOr<bool> CheckWidth();
  absl::Status FieldError(int column, const absl::Status& cause) const;

  LineReader lines_;
  TableSpec spec_;
  int numeric_columns_ = 0;
  TableHeader header_;
  int64_t header_line_ = 0;
  bool columns_are_named_ = false;
  char separator_ = 0;  // 0 until the first row is found.
  int width_ = 0;
  std::vector<int> field_of_;
  std::vector<double> scales_;
  std::vector<std::string> fields_;
  NumberReader numbers_;
  StampReader stamps_;
  bool was_cut_off_ = false;
};

}  // namespace pilotage
