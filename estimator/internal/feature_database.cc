#include "estimator/internal/feature_database.h"

#include <algorithm>
#include <utility>

namespace pilotage {

FeatureDatabase::Track* FeatureDatabase::Find(int64_t id) {
  const auto found = std::ranges::lower_bound(tracks_, id, {}, &Track::id);
  return found != tracks_.end() && found->id == id ? &*found : nullptr;
}

void FeatureDatabase::Add(int clone,
                          std::span<const FeatureObservation> observations) {
  const int64_t full_frame = ++frame_ + window_ - 1;
  for (const FeatureObservation& seen : observations) {
    auto track =
        std::ranges::lower_bound(tracks_, seen.track_id, {}, &Track::id);
    if (track == tracks_.end() || track->id != seen.track_id) {
      track =
          tracks_.insert(track, {.id = seen.track_id, .due_frame = full_frame});
    }
    const auto repeats = [&](const CloneObservation& one) {
      return one.clone == clone && one.seen.camera == seen.camera;
    };
    if (std::exchange(track->last_frame, frame_) == frame_ &&
        std::ranges::any_of(track->unused, repeats)) {
      continue;
    }
    track->unused.reserve(track->in_state ? 1 : window_);
    track->unused.push_back({clone, seen});
  }

  // Tracks that start together would all fall due together, and leave the
  // frames between with nothing.
  const auto is_starting = [&](const Track& track) {
    return track.due_frame == full_frame && !track.in_state;
  };
  if (2 * std::ranges::count_if(tracks_, is_starting) < std::ssize(tracks_))
    return;
  int turn = 0;
  for (Track& track : tracks_) {
    if (is_starting(track)) track.due_frame -= turn++ % (window_ / 2);
  }
}

std::vector<TrackSegment> FeatureDatabase::TakeDue(int frames_ahead) {
  std::vector<TrackSegment> segments;
  for (Track& track : tracks_) {
    const bool goes_on = track.last_frame == frame_;
    const bool is_long = track.due_frame <= frame_ + frames_ahead;
    if (track.in_state || track.unused.empty() ||
        (goes_on && !is_long && !track.match.urgent)) {
      continue;
    }
    segments.push_back(
        {track.id, std::exchange(track.unused, {}), goes_on && is_long});
    track.due_frame = frame_ + window_;
  }
  return segments;
}

void FeatureDatabase::SetInState(int64_t id, bool in_state) {
  Track& track = *Find(id);
  track.in_state = in_state;
  track.due_frame = frame_ + window_ - (track.unused.empty() ? 0 : 1);
}

std::vector<CloneObservation> FeatureDatabase::Take(int64_t id) {
  return std::exchange(Find(id)->unused, {});
}

bool FeatureDatabase::TakeTurn(int64_t id, int frames_ahead) {
  Track& track = *Find(id);
  if (!track.match.urgent && track.due_frame > frame_ + frames_ahead)
    return false;
  track.due_frame = frame_ + window_;
  return true;
}

bool FeatureDatabase::IsInView(int64_t id) const {
  const auto found = std::ranges::lower_bound(tracks_, id, {}, &Track::id);
  return found != tracks_.end() && found->id == id &&
         found->last_frame == frame_;
}

MapMatch* FeatureDatabase::MatchOf(int64_t id) {
  Track* track = Find(id);
  return track != nullptr ? &track->match : nullptr;
}

std::vector<const MapMatch*> FeatureDatabase::Matches(bool in_view_only) const {
  std::vector<const MapMatch*> matches;
  for (const Track& track : tracks_) {
    if (track.match.landmark && (!in_view_only || track.last_frame == frame_)) {
      matches.push_back(&track.match);
    }
  }
  return matches;
}

void FeatureDatabase::DropMatches() {
  for (Track& track : tracks_) track.match = {};
}

void FeatureDatabase::DiscardUnused() {
  for (Track& track : tracks_) track.unused.clear();
}

void FeatureDatabase::Prune() {
  std::erase_if(tracks_, [&](const Track& track) {
    return track.last_frame != frame_ && track.unused.empty();
  });
}

}  // namespace pilotage
