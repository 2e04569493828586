// Tells a misspelt key from another word.
#pragma once

#include "absl/strings/string_view.h"

namespace pilotage {

// Whether `typed` is `known` but for letter case and one slip, or two in a long
// word. A slip adds, drops or changes a letter, or swaps two neighbours.
bool IsNearMiss(absl::string_view typed, absl::string_view known);

}  // namespace pilotage
