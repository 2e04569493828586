#include "mapping/internal/stamp_spans.h"

namespace pilotage {

void StampSpans::Add(int64_t stamp_ns, int64_t steady_ns) {
  const int64_t shift_ns = stamp_ns - steady_ns;
  if (spans_.empty() || spans_.back().shift_ns != shift_ns ||
      stamp_ns < spans_.back().last_ns) {
    spans_.push_back({stamp_ns, stamp_ns, shift_ns});
  }
  spans_.back().last_ns = stamp_ns;
}

std::optional<int64_t> StampSpans::SteadyTimeOf(int64_t stamp_ns,
                                                int64_t tolerance_ns) const {
  std::optional<int64_t> found;
  for (const Span& span : spans_) {
    if (stamp_ns < span.first_ns - tolerance_ns ||
        stamp_ns > span.last_ns + tolerance_ns)
      continue;
    if (found) return {};
    found = stamp_ns - span.shift_ns;
  }
  return found;
}

}  // namespace pilotage
