// The tracks, their matches with the map, and which observations are spent.
// Each observation is handed out once.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "estimator/internal/reprojection.h"

namespace pilotage {

struct LandmarkModel;

struct MapMatch {
  std::shared_ptr<const LandmarkModel> landmark;  // Null without a match.
  int64_t until_ns = 0;                           // It is followed until then.
  bool urgent = false;  // To be used at once, however short the track.
  bool inlier = false;  // It has passed the filter's gates.
};

// The observations of a track since it was last used.
struct TrackSegment {
  int64_t track_id = 0;
  std::vector<CloneObservation> observations;  // Oldest first.
  bool is_long = false;  // It goes on, and has filled the window.
  int slam_slot = -1;    // If its point is in the state.
};

class FeatureDatabase {
 public:
  explicit FeatureDatabase(int window) : window_(window) {}

  // Adds a frame. Of observations with one id and camera, the first counts.
  void Add(int clone, std::span<const FeatureObservation> observations);

  // Outside the state: the tracks that have ended, have an urgent match, or
  // fill the window within `frames_ahead` frames.
  std::vector<TrackSegment> TakeDue(int frames_ahead);

  // A track in the state hands out its observations at every frame.
  void SetInState(int64_t id, bool in_state);
  std::vector<CloneObservation> Take(int64_t id);
  // Whether its match is to be used now. If so, it is next due in a window.
  bool TakeTurn(int64_t id, int frames_ahead);

  bool IsInView(int64_t id) const;
  MapMatch* MatchOf(int64_t id);  // Null for a track that is gone.
  std::vector<const MapMatch*> Matches(bool in_view_only) const;
  void DropMatches();

  // Spends every observation that is still unused.
  void DiscardUnused();

  // Forgets the tracks that have ended and are spent.
  void Prune();

 private:
  struct Track {
    int64_t id = 0;
    std::vector<CloneObservation> unused;
    int64_t last_frame = 0;
    int64_t due_frame = 0;
    bool in_state = false;
    MapMatch match;
  };

  Track* Find(int64_t id);

  int window_;
  int64_t frame_ = 0;          // How many have been added.
  std::vector<Track> tracks_;  // Sorted by id.
};

}  // namespace pilotage
