// Counts faults, and turns them into warnings without flooding the client.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "sensors/estimate.h"

namespace pilotage {

class FaultLog {
 public:
  // Warns on the first occurrence of a code, the tenth, the hundredth and so
  // on.
  void Note(const std::string& code, const std::string& message) {
    const int64_t count = ++counts_[code];
    int64_t leading = count;
    while (leading % 10 == 0) leading /= 10;
    if (leading != 1) return;
    warnings_.push_back({code, count == 1 ? message
                                          : absl::StrCat(message, " (", count,
                                                         " times so far)")});
  }

  std::vector<Warning> TakeWarnings() { return std::exchange(warnings_, {}); }
  const std::map<std::string, int64_t>& counts() const { return counts_; }

 private:
  std::map<std::string, int64_t> counts_;
  std::vector<Warning> warnings_;
};

}  // namespace pilotage
