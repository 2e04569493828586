// Joins matches into tracks, and keeps each consistent with one point.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "geometry/triangulation.h"
#include "mapping/internal/pairs.h"
#include "mapping/internal/scene.h"

namespace pilotage {

// Triangulates corners from their bearings and ranges.
std::optional<Triangulation> FitPoint(const Scene& scene,
                                      std::span<const CornerId> corners,
                                      const PoseSlack& slack = {});

// The angle between a corner's bearing and the direction to a point.
double BearingError(const Scene& scene, CornerId id,
                    const Eigen::Vector3d& point_in_world);

// Adds to the scene's tracks, in the order of the matches, as long as each
// track fits one point.
void JoinTracks(std::span<const PairMatches> matches, const PoseSlack& slack,
                Scene& scene);

// Removes the tracks with fewer than two corners.
void EraseShortTracks(Scene& scene);

// Removes the corners that miss their point, and the tracks left too short.
void PruneTracks(Scene& scene);

// Sets one of the scene's two noise scales to what the residuals show.
void MeasureNoise(bool aligned, Scene& scene);

// For each corner of each keyframe, its track or -1.
std::vector<std::vector<int>> TracksOfCorners(const Scene& scene);

}  // namespace pilotage
