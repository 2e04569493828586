#include "vision/internal/track_seeder.h"

#include <algorithm>
#include <cmath>

#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

int CellsAlong(int side, double cell_side) {
  return std::max(1, static_cast<int>(std::lround(side / cell_side)));
}

}  // namespace

TrackSeeder::TrackSeeder(int width, int height, int max_tracks)
    : width_(width), height_(height) {
  const double cell_side = std::max<double>(
      Patch::kSide, std::sqrt(1.0 * width * height / max_tracks));
  columns_ = CellsAlong(width, cell_side);
  rows_ = CellsAlong(height, cell_side);
  min_distance_px_ = std::max(kTrackerTuning.min_seed_distance,
                              kTrackerTuning.seed_distance_share * cell_side);
  cells_.resize(static_cast<size_t>(columns_) * rows_);
  // No two peaks of a layer are neighbours.
  peaks_.reserve(kMaxTileSide * kMaxTileSide / 4 * kPeakLayers);
  in_cell_.reserve(peaks_.capacity() + kTrackerTuning.seeds_in_cell);
  proposals_.reserve(cells_.size() * kTrackerTuning.seeds_in_cell);
}

void TrackSeeder::SearchCell(const Pyramid& pyramid, int index,
                             const CornerVeto& veto) {
  const Plane& plane = pyramid.plane(0);
  const auto edge = [](int side, int cell, int cells) {
    return std::max(
        kTrackerTuning.border + 2,
        std::min(side * cell / cells, side - kTrackerTuning.border - 2));
  };
  const int column = index % columns_, row = index / columns_;
  Tile area = {edge(plane.width(), column, columns_),
               edge(plane.height(), row, rows_)};
  area.width = edge(plane.width(), column + 1, columns_) - area.left;
  area.height = edge(plane.height(), row + 1, rows_) - area.top;

  in_cell_.clear();
  ForEachTile(area, [&](const Tile& tile) {
    peaks_.clear();
    FindPeaks(plane, tile, kFinestLayer, &peaks_);
    for (const Peak& peak : peaks_) {
      in_cell_.push_back(ToCorner(peak, pyramid.PixelSize(0)));
    }
    const size_t tried =
        std::min(in_cell_.size(), kTrackerTuning.seeds_in_cell *
                                      (veto ? kFixedTuning.spare_factor : 1));
    std::partial_sort(in_cell_.begin(), in_cell_.begin() + tried,
                      in_cell_.end(), IsBetterCorner);
    size_t kept = 0;
    for (size_t i = 0; i < tried && kept < kTrackerTuning.seeds_in_cell; ++i) {
      if (!veto || !veto(in_cell_[i])) in_cell_[kept++] = in_cell_[i];
    }
    in_cell_.resize(kept);
  });
}

std::span<const ScaledCorner> TrackSeeder::Propose(
    const Pyramid& pyramid, std::span<const FollowedPoint> tracks,
    int occupancy, const CornerVeto& veto) {
  for (Cell& cell : cells_) cell.tracks = 0;
  for (const FollowedPoint& track : tracks) {
    const Eigen::Vector2i pixel = track.placement.pixel.cast<int>();
    ++cells_[pixel.y() * rows_ / height_ * columns_ +
             pixel.x() * columns_ / width_]
          .tracks;
  }
  proposals_.clear();
  for (size_t index = 0; index < cells_.size(); ++index) {
    Cell& cell = cells_[index];
    if (cell.tracks != occupancy) continue;
    if (cell.rest > 0 &&
        tracks.size() > kTrackerTuning.scarce_share * cells_.size()) {
      --cell.rest;
      continue;
    }
    SearchCell(pyramid, static_cast<int>(index), veto);
    cell.rest =
        in_cell_.empty() || occupancy > 0 ? kTrackerTuning.barren_cell_rest : 0;
    float discount = 1;
    for (ScaledCorner corner : in_cell_) {
      corner.score *= discount;
      discount *= kTrackerTuning.runner_up_share;
      proposals_.push_back(corner);
    }
  }
  std::sort(proposals_.begin(), proposals_.end(), IsBetterCorner);
  return proposals_;
}

}  // namespace pilotage
