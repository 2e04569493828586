// What commands print besides their results.
#pragma once

#include <string>

#include "absl/status/status.h"

namespace pilotage {

// One line on standard error that rewrites itself. Silent off a terminal.
class ProgressLine {
 public:
  ProgressLine();
  ~ProgressLine();

  void Show(const std::string& stage, double fraction);

 private:
  bool on_terminal_;
  std::string shown_;
};

// Fails if anything written to standard output so far was lost.
absl::Status FlushOutput();

// Replaces control characters, so that users' text cannot steer a terminal.
std::string Printable(std::string text);

}  // namespace pilotage
