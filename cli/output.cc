#include "cli/output.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace pilotage {

ProgressLine::ProgressLine() : on_terminal_(isatty(STDERR_FILENO) != 0) {}

ProgressLine::~ProgressLine() {
  if (!shown_.empty()) std::cerr << "\r\033[K";
}

void ProgressLine::Show(const std::string& stage, double fraction) {
  if (!on_terminal_) return;
  const std::string line = absl::StrFormat(
      "%s %3.0f%%", Printable(stage), 100 * std::clamp(fraction, 0.0, 1.0));
  if (line != shown_) std::cerr << "\r\033[K" << line << std::flush;
  shown_ = line;
}

absl::Status FlushOutput() {
  errno = 0;
  if (std::cout.flush() && std::ferror(stdout) == 0) return absl::OkStatus();
  return absl::DataLossError(absl::StrCat(
      "cannot write to standard output: ",
      errno != 0 ? std::strerror(errno) : "it is closed, or its disk is full"));
}

std::string Printable(std::string text) {
  std::replace_if(text.begin(), text.end(), absl::ascii_iscntrl, '?');
  return text;
}

}  // namespace pilotage
