// Splits the keyframes' joint error into own parts and shared modes.
#pragma once

#include <cstdint>
#include <span>

#include "mapping/internal/dense.h"
#include "sensors/map_observation.h"

namespace pilotage {

// Blocks with ids below this are shared by every keyframe of a built map.
inline constexpr uint32_t kMapWideBlocks = 2;

struct ErrorModeOptions {
  double lever_m = 5;  // The usual distance to a landmark.
  uint32_t first_id = 0;
  int blocks_for_all = kMapWideBlocks;
};

// `factor` has six rows for each keyframe, and factor * factor^T is their
// covariance. Sets each own_covariance, and appends blocks: `blocks_for_all`,
// one for the keyframe's district and two for its neighbourhood.
void AssignErrorModes(RowMatrix factor, const ErrorModeOptions& options,
                      std::span<KeyframePose> keyframes);

}  // namespace pilotage
