// A robot whose requests are well formed, but odd in their stamps, rates,
// counts and order. The property test and the fuzzer both drive a session with
// it.
#pragma once

#include <cstdint>
#include <span>

namespace pilotage {

// What docs/protocol.md promises that a frame costs at most, as CountWork
// counts.
inline constexpr int64_t kMaxWorkOfAFrame = 4'000'000'000;

struct OddOutcome {
  int64_t most_work = 0;  // Of one request, for each frame that it answered.
  int localized_frames = 0;
  int resumes = 0;
  bool refused = false;    // Whether a session ended with an error.
  bool all_finite = true;  // Of the poses and covariances that were given.
};

// Every three bytes are one action, and how much of it.
OddOutcome PlayOddRobot(std::span<const uint8_t> script);

}  // namespace pilotage
