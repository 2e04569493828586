// The one wording for a number that lies outside its range.
#pragma once

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"

namespace pilotage {

inline absl::Status CheckRange(const char* name, double value, double low,
                               double high) {
  if (value >= low && value <= high) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      name, " is ", value, "; need a value from ", low, " to ", high));
}

}  // namespace pilotage
