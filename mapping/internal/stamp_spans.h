// Leads from the stamps in a user's files to a recording's steady time.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace pilotage {

// Between two steps of the clock, the stamps form a span.
class StampSpans {
 public:
  // Takes the frames in order.
  void Add(int64_t stamp_ns, int64_t steady_ns);

  // Empty for a stamp that the clock never passed or, having been set back,
  // passed twice. One within `tolerance_ns` of a span counts as in it.
  std::optional<int64_t> SteadyTimeOf(int64_t stamp_ns,
                                      int64_t tolerance_ns = 0) const;

 private:
  struct Span {
    int64_t first_ns = 0;
    int64_t last_ns = 0;
    int64_t shift_ns = 0;  // From steady time to the stamp.
  };

  std::vector<Span> spans_;
};

}  // namespace pilotage
