// Maps of any size from simulated features, and queries with a known answer.
//
// The site is rows of shelving, 200 m long. Keyframes stand 2 m apart and face
// shelves 4 to 8 m away. Descriptors have the length and the noise of real
// ones, and three in ten resemble many others.
#pragma once

#include <Eigen/Core>
#include <cstdint>

#include "mapdata/map_data.h"
#include "vision/map_query.h"

namespace pilotage {

struct SyntheticSite {
  int keyframes = 20;
  uint32_t seed = 1;
  int landmarks_per_metre = 75;  // About six times as many features a keyframe.
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();
  bool identical_rows = false;  // Each row, of 100 keyframes, looks the same.
};

MapData MakeSyntheticMap(const SyntheticSite& site);

struct SyntheticQuery {
  MapQuery query;  // Global. Every other keypoint has a track.
  Pose map_from_cam;
};

// From up to 1 m and 12 degrees off the mapped path, at a keyframe number that
// may have a fraction. Half of the features show nothing that is in the map.
SyntheticQuery MakeSyntheticQuery(const SyntheticSite& site, double keyframe,
                                  int features = 600);

// How many of the matches are within 5 px of where the true pose puts them.
int CountRightMatches(const SyntheticQuery& asked, const MapAnswer& answer);

}  // namespace pilotage
