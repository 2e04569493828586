// The one place where text files become lines of UTF-8.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "formats/internal/input_file.h"

namespace pilotage {

// Reads UTF-8, UTF-16 and UTF-32, with or without a byte-order mark, and any
// line ends. Other code pages pass through, which is harmless in comments.
class LineReader {
 public:
  static constexpr size_t kDefaultMaxLineBytes = 1 << 20;

  static absl::StatusOr<LineReader> Open(
      const std::filesystem::path& path,
      size_t max_line_bytes = kDefaultMaxLineBytes);

  // Moves to the next line; false at the end.
  absl::StatusOr<bool> Next();

  const std::string& line() const { return line_; }
  int64_t line_number() const { return line_number_; }
  bool line_was_ended() const { return line_was_ended_; }
  const std::filesystem::path& path() const { return file_->path(); }
  double progress() const;

  // InvalidArgument, "<path>, line <n>: <what>".
  absl::Status Error(absl::string_view what) const;

 private:
  LineReader() = default;
  absl::StatusOr<bool> Refill();
  void DetectEncoding(std::string& start);
  std::string Transcode(std::string_view bytes);

  std::unique_ptr<InputFile> file_;
  size_t max_line_bytes_ = 0;
  uint64_t bytes_read_ = 0;
  int unit_bytes_ = 1;
  bool big_endian_ = false;
  uint32_t high_surrogate_ = 0;
  std::string text_;
  size_t position_ = 0;
  bool after_carriage_return_ = false;
  std::string line_;
  int64_t line_number_ = 0;
  bool line_was_ended_ = true;
};

// Without the spaces, tabs and stray control characters at either end.
std::string_view Trimmed(std::string_view text);

// Turns what word processors and web pages put in place of ASCII back into it:
// no-break spaces, minus signs, curly quotes and full-width letters.
std::string FoldTypography(std::string_view text);

// A blank line, a comment or a Markdown code fence.
bool IsRemark(std::string_view line);

}  // namespace pilotage
