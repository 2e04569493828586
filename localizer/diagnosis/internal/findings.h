// The warnings of one diagnosis.
#pragma once

#include <set>
#include <string>
#include <utility>
#include <vector>

#include "sensors/estimate.h"

namespace pilotage {

class Findings {
 public:
  // A code that was raised before is ignored.
  void Raise(const std::string& code, std::string message) {
    if (codes_.insert(code).second)
      fresh_.push_back({code, std::move(message)});
  }

  std::vector<Warning> Take() { return std::exchange(fresh_, {}); }

 private:
  std::set<std::string> codes_;
  std::vector<Warning> fresh_;
};

}  // namespace pilotage
