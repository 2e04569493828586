// Proposes corners for new tracks, looking only where tracks are missing.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "vision/internal/detector.h"
#include "vision/internal/image_kernels.h"
#include "vision/internal/pyramid.h"
#include "vision/internal/track.h"

namespace pilotage {

class TrackSeeder {
 public:
  // The image is divided into about one cell for each track.
  TrackSeeder(int width, int height, int max_tracks);

  // A few corners from each cell that holds exactly `occupancy` tracks, the
  // best of every cell before the second best of any. They last until the next
  // call, and may lie close to tracks or to each other.
  std::span<const ScaledCorner> Propose(const Pyramid& pyramid,
                                        std::span<const FollowedPoint> tracks,
                                        int occupancy, const CornerVeto& veto);

  // Tracks are not started closer together than this.
  float min_distance_px() const { return min_distance_px_; }

 private:
  struct Cell {
    int tracks = 0;
    int rest = 0;  // Visits to skip, because the last one found nothing.
  };

  void SearchCell(const Pyramid& pyramid, int index, const CornerVeto& veto);

  int width_, height_, columns_, rows_;
  float min_distance_px_;
  std::vector<Cell> cells_;
  std::vector<Peak> peaks_;
  std::vector<ScaledCorner> in_cell_, proposals_;
};

}  // namespace pilotage
