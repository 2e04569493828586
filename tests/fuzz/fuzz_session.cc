// Fuzzes a whole session with well-formed requests of odd content.
#include <cstdio>
#include <cstdlib>

#include "tests/server/odd_robot.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const pilotage::OddOutcome outcome = pilotage::PlayOddRobot({data, size});
  if (outcome.most_work > pilotage::kMaxWorkOfAFrame || outcome.refused ||
      !outcome.all_finite) {
    std::fprintf(stderr, "work %g, refused %d, finite %d\n",
                 static_cast<double>(outcome.most_work), outcome.refused,
                 outcome.all_finite);
    std::abort();
  }
  return 0;
}
