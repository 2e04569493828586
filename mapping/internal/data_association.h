// Joins matches into tracks, and keeps each consistent with one point.
#pragma once

#include <span>
#include <vector>

#include "mapping/internal/observations.h"
#include "mapping/internal/pair_matching.h"

namespace pilotage {

// Adds to `tracks`, in the order of the matches, as long as each track fits one
// point.
std::vector<LandmarkTrack> JoinTracks(const Observations& observations,
                                      std::span<const PairMatches> matches,
                                      const PoseSlack& slack,
                                      std::vector<LandmarkTrack> tracks = {});

// Those with two corners or more.
std::vector<LandmarkTrack> WithoutShortTracks(
    std::vector<LandmarkTrack> tracks);

// Removes the corners that miss their point, and the tracks left too short.
std::vector<LandmarkTrack> PruneTracks(const Observations& observations,
                                       std::vector<LandmarkTrack> tracks);

// One of the two scales of ObservationErrors, as the residuals show it.
double MeasureNoiseScale(const Observations& observations,
                         std::span<const LandmarkTrack> tracks, bool aligned);

// For each corner of each keyframe, its track or -1.
std::vector<std::vector<int>> TracksOfCorners(
    DraftKeyframes keyframes, std::span<const LandmarkTrack> tracks);

}  // namespace pilotage
