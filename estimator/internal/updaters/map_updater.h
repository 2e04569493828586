// Associates the map's answers with tracks, and decides when each is used.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "estimator/filter.h"
#include "estimator/internal/feature_database.h"
#include "estimator/internal/updaters/landmark_update.h"

namespace pilotage {

class MapUpdater {
 public:
  // Starts afresh, as for a new map transform.
  MapUpdater(const FilterOptions& options, int64_t time_ns)
      : kind_(options.kind),
        pixel_sigma_(options.pixel_sigma),
        began_ns_(time_ns) {}

  // Takes the answer to the query made at `frame`. With `follow`, its matches
  // stay with their tracks.
  void Offer(const FilterCore& core, FeatureDatabase& tracks, int64_t frame,
             const MapAnswer& answer, bool follow);

  // Gathers a track's match, if it has one, for the next Update.
  void Add(const FilterCore& core, FeatureDatabase& tracks,
           TrackSegment segment);
  void Update(FilterCore& core, FeatureDatabase& tracks, UpdateReport& report);

  bool steady() const { return steady_; }  // See UpdateReport.

 private:
  MapTreatment Treatment(const State& state);

  FilterKind kind_;
  double pixel_sigma_;
  int64_t began_ns_;
  std::optional<Eigen::Quaterniond> fixed_local_from_map_;
  bool steady_ = false;
  std::vector<LandmarkUse> uses_;
  int confirmed_ = 0;  // Inliers that answers have repeated, since the last.
};

}  // namespace pilotage
