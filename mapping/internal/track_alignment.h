// Makes the corners of a track show exactly one point.
#pragma once

#include <span>
#include <vector>

#include "mapping/internal/draft_keyframe.h"

namespace pilotage {

// A detector finds a corner about a pixel away from where it did in the last
// image, and in a direction that depends on the viewpoint. This moves each
// corner to where a patch from the middle of its track fits best, and removes
// it from the track if none does. Tracks with a fixed keyframe stay as they
// are, since a map keeps no images.
std::vector<LandmarkTrack> AlignTracks(std::vector<LandmarkTrack> tracks,
                                       std::span<DraftKeyframe> keyframes);

}  // namespace pilotage
