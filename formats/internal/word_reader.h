// Streams files whose lines differ in length and meaning, word by word.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/internal/line_reader.h"
#include "formats/internal/numbers.h"

namespace pilotage {

// The first failure on a line is kept, and later reads give zero: read the
// whole line, then look at status().
class WordReader {
 public:
  static absl::StatusOr<WordReader> Open(const std::filesystem::path& path);

  // Moves to the next line that starts with a digit; false at the end. A title
  // at the top and a note at the bottom are passed over, other text is not.
  absl::StatusOr<bool> NextRecord();

  // Moves to the very next line, which may be empty; false at the end.
  absl::StatusOr<bool> NextLine();

  size_t remaining() const { return words_.size() - next_; }

  // `name` says in a message what was expected.
  std::string Word(const char* name);
  double Finite(const char* name);
  Decimal Exact(std::string_view word, const char* name);
  int64_t Integer(const char* name, int64_t low, int64_t high);
  std::string RestOfLine(const char* name);

  void Fail(absl::string_view what);
  const absl::Status& status() const { return status_; }

 private:
  explicit WordReader(LineReader lines) : lines_(std::move(lines)) {}

  LineReader lines_;
  NumberReader numbers_;
  std::vector<std::string> words_;
  size_t next_ = 0;
  char separator_ = ' ';
  bool has_records_ = false;
  absl::Status status_;
};

}  // namespace pilotage
