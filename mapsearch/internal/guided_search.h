// Matches a query against the landmarks that a camera at a guessed pose sees.
#pragma once

#include <optional>

#include "geometry/pnp.h"
#include "mapsearch/internal/map_version.h"
#include "mapsearch/map_search.h"
#include "vision/map_query.h"

namespace pilotage {

// What every step of one search needs.
struct SearchContext {
  MapReader& reader;
  const MapQuery& query;
  const KeyframeFilter& usable;
};

// The window around a landmark is three sigmas wide on each side, and more for
// the landmark's own error.
struct PosePrior {
  Pose map_from_cam;
  double position_sigma_m = 0;
  double rotation_sigma_rad = 0;
  double max_window_px = 0;
  int max_keyframes = 4;
};

struct Consensus {
  Location location;
  int tried = 0;  // Matches by descriptor, those that agree included.
  // -log10 of the chance that so many would agree if all were wrong.
  double significance = 0;
  double mean_shift_px = 0;  // Of the inliers, from where they were expected.
  int covered_cells = 0;     // Of a 16 x 12 grid on the image.

  int inliers() const {
    return static_cast<int>(location.correspondences.size());
  }
};

// Empty when no pose fits enough of the matches.
std::optional<Consensus> SearchAround(const SearchContext& context,
                                      const PosePrior& prior);

// Pairs a query's keypoint with a keyframe's landmark, allowing for the noise
// of both pixels and `extra_sigma_rad`. Empty for a pixel that has no ray.
std::optional<PointBearing> ToPointBearing(const MapQuery& query, int keypoint,
                                           const LoadedKeyframe& keyframe,
                                           int feature, double extra_sigma_rad);

}  // namespace pilotage
