// Files of matches between a run and a map's keyframes. Lines come in pairs:
//   query_time keyframe_time n
//   n groups of: u_query v_query u_keyframe v_keyframe x y z
// A time is seconds, or a file name such as <nanoseconds>.png.
#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "sensors/frame.h"

namespace pilotage {

struct FrameMatches {
  int64_t time_ns = 0;
  std::vector<GivenMatch> matches;  // Against one keyframe or several.
};

// Sorted by time, one entry a time.
absl::StatusOr<std::vector<FrameMatches>> ReadMatches(
    const std::filesystem::path& path);

absl::Status WriteMatches(const std::filesystem::path& path,
                          std::span<const FrameMatches> frames);

// The matches of the frame stamped within 1 ms of `time_ns`, if there is one.
std::span<const GivenMatch> MatchesAt(std::span<const FrameMatches> sorted,
                                      int64_t time_ns);

}  // namespace pilotage
