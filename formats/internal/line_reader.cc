#include "formats/internal/line_reader.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

void AppendUtf8(uint32_t code, std::string& text) {
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  const int extra = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>((0xff80 >> extra) | ((code >> 6 * extra) & 0x3f));
  for (int i = extra - 1; i >= 0; --i) {
    text += static_cast<char>(0x80 | ((code >> 6 * i) & 0x3f));
  }
}

// The ASCII that a code point stands for: 0 for nothing, -1 if it is itself.
int PlainCharacter(uint32_t code) {
  if (code == 0xa0 || code == 0x202f || code == 0x3000 ||
      (code >= 0x2000 && code <= 0x200a)) {
    return ' ';
  }
  if (code == 0x2212 || (code >= 0x2010 && code <= 0x2014)) return '-';
  if (code == 0x2018 || code == 0x2019) return '\'';
  if (code == 0x201c || code == 0x201d) return '"';
  if (code == 0xb5 || code == 0x3bc) return 'u';  // Micro, as in "us".
  if (code == 0xfeff || code == 0x200b) return 0;
  if (code >= 0xff01 && code <= 0xff5e) return static_cast<int>(code - 0xfee0);
  return -1;
}

}  // namespace

absl::StatusOr<LineReader> LineReader::Open(const std::filesystem::path& path,
                                            size_t max_line_bytes) {
  LineReader reader;
  PILOTAGE_ASSIGN_OR_RETURN(reader.file_, InputFile::Open(path));
  reader.max_line_bytes_ = max_line_bytes;
  return reader;
}

// Text starts with a mark or with ASCII, whose zero bytes show the encoding.
void LineReader::DetectEncoding(std::string& start) {
  if (start.size() < 4) return;
  const bool marked_big = start.starts_with("\xfe\xff");
  const bool marked_little = start.starts_with("\xff\xfe");
  if (start[0] == 0 && start[1] == 0 && start[3] != 0) {
    unit_bytes_ = 4;
    big_endian_ = true;
  } else if (start[2] == 0 && start[3] == 0 &&
             (marked_little || (start[0] != 0 && start[1] == 0))) {
    unit_bytes_ = 4;
  } else if (marked_big || (start[0] == 0 && start[1] != 0 && start[2] == 0)) {
    unit_bytes_ = 2;
    big_endian_ = true;
  } else if (marked_little ||
             (start[0] != 0 && start[1] == 0 && start[3] == 0)) {
    unit_bytes_ = 2;
  }
}

std::string LineReader::Transcode(std::string_view bytes) {
  std::string text;
  for (size_t at = 0; at + unit_bytes_ <= bytes.size(); at += unit_bytes_) {
    uint32_t code = 0;
    for (int i = 0; i < unit_bytes_; ++i) {
      const size_t index = at + (big_endian_ ? i : unit_bytes_ - 1 - i);
      code = code << 8 | static_cast<uint8_t>(bytes[index]);
    }
    if (code >= 0xd800 && code < 0xdc00) {
      high_surrogate_ = code - 0xd800;
    } else if (code >= 0xdc00 && code < 0xe000) {
      AppendUtf8(0x10000 + (high_surrogate_ << 10) + code - 0xdc00, text);
    } else {
      AppendUtf8(code, text);
    }
  }
  return text;
}

absl::StatusOr<bool> LineReader::Refill() {
  PILOTAGE_ASSIGN_OR_RETURN(text_, file_->ReadMore());
  position_ = 0;
  if (text_.empty()) return false;
  if (bytes_read_ == 0) {
    if (text_.starts_with("PK\x03\x04") || text_.starts_with("\x1f\x8b")) {
      return FileError(path(),
                       "this is a spreadsheet or an archive, not text; unpack "
                       "it, or save it as CSV");
    }
    DetectEncoding(text_);
  }
  bytes_read_ += text_.size();
  if (unit_bytes_ > 1) text_ = Transcode(text_);
  return true;
}

absl::StatusOr<bool> LineReader::Next() {
  line_.clear();
  ++line_number_;
  line_was_ended_ = false;
  while (!line_was_ended_) {
    if (position_ == text_.size()) {
      PILOTAGE_ASSIGN_OR_RETURN(const bool more, Refill());
      if (more) continue;
      if (line_.empty()) return false;
      break;
    }
    if (std::exchange(after_carriage_return_, false) &&
        text_[position_] == '\n') {
      ++position_;
      continue;
    }
    const auto begin = text_.begin() + position_;
    const auto end = std::find_if(
        begin, text_.end(), [](char c) { return c == '\n' || c == '\r'; });
    line_.append(begin, end);
    if (line_.size() > max_line_bytes_) {
      return Error(absl::StrCat("longer than the limit of ", max_line_bytes_,
                                " bytes; is this the right file?"));
    }
    position_ = end - text_.begin();
    if (end != text_.end()) {
      line_was_ended_ = true;
      after_carriage_return_ = text_[position_++] == '\r';
    }
  }
  // Files that were joined have a mark in the middle too.
  if (line_.starts_with("\xef\xbb\xbf")) line_.erase(0, 3);
  return true;
}

double LineReader::progress() const {
  if (file_->size() == 0) return 0;
  const uint64_t unread =
      std::min<uint64_t>((text_.size() - position_) * unit_bytes_, bytes_read_);
  return std::min(1.0, static_cast<double>(bytes_read_ - unread) /
                           static_cast<double>(file_->size()));
}

absl::Status LineReader::Error(absl::string_view what) const {
  return absl::InvalidArgumentError(
      absl::StrCat(path().string(), ", line ", line_number_, ": ", what));
}

std::string_view Trimmed(std::string_view text) {
  const auto blank = [](char c) { return static_cast<uint8_t>(c) <= ' '; };
  while (!text.empty() && blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && blank(text.back())) text.remove_suffix(1);
  return text;
}

std::string FoldTypography(std::string_view text) {
  std::string plain;
  plain.reserve(text.size());
  while (!text.empty()) {
    const auto lead = static_cast<uint8_t>(text[0]);
    size_t length = (lead & 0xe0) == 0xc0 ? 2 : (lead & 0xf0) == 0xe0 ? 3 : 1;
    uint32_t code = lead & (0xff >> (length + 1));
    for (size_t i = 1; i < length; ++i) {
      if (i == text.size() || (text[i] & 0xc0) != 0x80) length = 1;
      if (length > 1) code = code << 6 | (text[i] & 0x3f);
    }
    const int replacement = length > 1 ? PlainCharacter(code) : -1;
    if (replacement < 0) plain += text.substr(0, length);
    if (replacement > 0) plain += static_cast<char>(replacement);
    text.remove_prefix(length);
  }
  return plain;
}

bool IsRemark(std::string_view line) {
  line = Trimmed(line);
  // A spreadsheet's error in the first cell is a damaged row.
  for (const char* error :
       {"#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!"}) {
    if (line.starts_with('#') && line.starts_with(error)) return false;
  }
  return line.empty() || line[0] == '#' || line[0] == '%' ||
         line.starts_with("//") || line.starts_with("```");
}

}  // namespace pilotage
