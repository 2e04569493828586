#include "formats/internal/spelling.h"

#include "absl/strings/ascii.h"

namespace pilotage {
namespace {

bool WithinSlips(absl::string_view a, absl::string_view b, int slips) {
  const auto same = [](char x, char y) {
    return absl::ascii_tolower(x) == absl::ascii_tolower(y);
  };
  while (!a.empty() && !b.empty() && same(a[0], b[0])) {
    a.remove_prefix(1);
    b.remove_prefix(1);
  }
  if (a.empty() || b.empty()) {
    return a.size() + b.size() <= static_cast<size_t>(slips);
  }
  if (slips-- == 0) return false;
  const bool swapped =
      a.size() > 1 && b.size() > 1 && same(a[0], b[1]) && same(a[1], b[0]);
  return WithinSlips(a.substr(1), b, slips) ||
         WithinSlips(a, b.substr(1), slips) ||
         WithinSlips(a.substr(1), b.substr(1), slips) ||
         (swapped && WithinSlips(a.substr(2), b.substr(2), slips));
}

}  // namespace

bool IsNearMiss(absl::string_view typed, absl::string_view known) {
  return WithinSlips(typed, known,
                     known.size() < 4    ? 0
                     : known.size() < 12 ? 1
                                         : 2);
}

}  // namespace pilotage
