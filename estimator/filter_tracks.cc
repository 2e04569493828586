// When the filter uses each track, and how.
#include <algorithm>
#include <utility>

#include "estimator/internal/filter_parts.h"
#include "estimator/internal/scale_update.h"
#include "estimator/internal/track_update.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Every point is taken to wander by this part of the image in a window.
constexpr double kLeastImageMotion = 0.02;

// State features that drift by this variance in a frame, in pixel sigmas, are
// little more than short tracks. While the map holds the pose steady they are
// not worth their cost.
constexpr double kUselessDrift = 0.5;

// A track whose point may join the state.
struct Candidate {
  Track* track;
  TrackFit fit;
  double seconds_left;
};

bool IsFree(const StateFeature& slot) { return !slot.in_use; }

std::vector<Track>::iterator PlaceOfTrack(std::vector<Track>& tracks,
                                          int64_t id) {
  return std::partition_point(tracks.begin(), tracks.end(),
                              [&](const Track& one) { return one.id < id; });
}

}  // namespace

Track* Filter::Parts::FindTrack(int64_t id) {
  const auto found = PlaceOfTrack(tracks, id);
  return found != tracks.end() && found->id == id ? &*found : nullptr;
}

void Filter::Parts::AddSightings(int64_t frame,
                                 std::span<const SeenPoint> sightings) {
  for (const SeenPoint& sighting : sightings) {
    auto track = PlaceOfTrack(tracks, sighting.track_id);
    if (track == tracks.end() || track->id != sighting.track_id) {
      track = tracks.insert(track, {.id = sighting.track_id,
                                    .last_frame = frame,
                                    .frames = 1,
                                    .due_at = options.max_clones});
      track->unused.reserve(options.max_clones * state.imu_from_cam.size());
    }
    if (std::exchange(track->last_frame, frame) != frame) ++track->frames;
    track->unused.push_back({newest, sighting});
  }
  Stagger();
}

// Tracks that start together would all fall due together, and leave the frames
// between with nothing.
void Filter::Parts::Stagger() {
  const auto is_starting = [](const Track& track) {
    return track.frames == 1 && track.feature < 0;
  };
  if (2 * std::ranges::count_if(tracks, is_starting) < std::ssize(tracks)) {
    return;
  }
  int turn = 0;
  for (Track& track : tracks) {
    if (!is_starting(track)) continue;
    track.due_at = options.max_clones - turn++ % (options.max_clones / 2);
  }
}

void Filter::Parts::Release(Track& track) {
  if (track.feature < 0) return;
  state.features[track.feature].in_use = false;
  covariance.Clear(state.FeatureColumn(track.feature), 3);
  track.feature = -1;
  track.frames = 0;
}

void Filter::Parts::StartOver(Track& track) {
  QueueLandmark(track);
  track.unused.clear();
  track.frames = 0;
  track.due_at = options.max_clones;
}

// If the point goes on across the first camera's image as it has so far.
double Filter::Parts::SecondsLeftInView(const Track& track) const {
  const auto in_first = [](const CloneView& view) {
    return view.sighting.camera == 0;
  };
  const std::vector<CloneView>& views = track.unused;
  const auto from = std::find_if(views.begin(), views.end(), in_first);
  const auto to = std::find_if(views.rbegin(), views.rend(), in_first);
  if (from == views.end()) return 0;
  const auto before = first_camera.Project(from->sighting.bearing);
  const auto now = first_camera.Project(to->sighting.bearing);
  if (!before || !now) return 0;
  const Eigen::Array2d moved = *now - *before;
  const Eigen::Array2d size(first_camera.width, first_camera.height);
  const Eigen::Array2d room =
      (moved > 0).select(size - now->array(), now->array());
  return ToSeconds(state.clones[to->clone].time_ns -
                   state.clones[from->clone].time_ns) *
         (room / (moved.abs() + kLeastImageMotion * size)).minCoeff();
}

// Before a pause, also what would fall due in it.
bool Filter::Parts::IsDue(const Track& track) const {
  const int early = pace == Pace::kBeforePause ? 1 : 0;
  const auto is_leaving = [&](int later) {
    return !track.unused.empty() &&
           track.unused.front().clone ==
               (newest + 1 + later) % options.max_clones;
  };
  return track.frames + early >= track.due_at || is_leaving(0) ||
         is_leaving(early);
}

// The cost of an update hardly depends on the number of its tracks. So while
// the map holds the pose steady, tracks and landmarks are used at every second
// frame of the window.
void Filter::Parts::SetPace(bool use_all) {
  const bool urgent =
      use_all || std::ranges::any_of(tracks, [](const Track& track) {
        return track.tie.urgent;
      });
  if (pace == Pace::kBeforePause && !urgent) {
    pace = Pace::kPause;
  } else {
    pace = steady ? Pace::kBeforePause : Pace::kEveryFrame;
  }
}

void Filter::Parts::UseTracks(bool use_all, UpdateReport& report) {
  const int64_t frame = state.clones[newest].frame;
  for (Track& track : tracks) {
    if (track.last_frame != frame) Release(track);
  }
  if (pace == Pace::kPause) return;
  const bool has_room =
      std::ranges::any_of(state.features, IsFree) &&
      !(steady && drift.CommonVariance(typical_misfit) > kUselessDrift);
  std::vector<Candidate> candidates;
  TrackUpdate update(state, covariance, &typical_misfit);
  for (Track& track : tracks) {
    if (track.feature >= 0 || track.unused.empty()) continue;
    const bool goes_on = track.last_frame == frame;
    const bool is_long = IsDue(track) || use_all;
    if (goes_on && !is_long && !track.tie.urgent) continue;

    std::optional<TrackFit> fit;
    if (track.unused.size() >= 2) {
      fit = update.Add(track.unused);
      if (fit) {
        ++report.tracks_used;
      } else {
        report.rejected_tracks.push_back(track.id);
        track.tie = {};
      }
    }
    if (has_room && fit && fit->has_depth && goes_on && is_long) {
      candidates.push_back({&track, *std::move(fit), SecondsLeftInView(track)});
    } else {
      StartOver(track);
    }
  }
  std::ranges::stable_sort(candidates, std::greater(),
                           &Candidate::seconds_left);
  for (const Candidate& candidate : candidates) {
    Track& track = *candidate.track;
    const auto free = std::ranges::find_if(state.features, IsFree);
    if (free != state.features.end()) {
      track.feature = static_cast<int>(free - state.features.begin());
      track.misses = 0;
      track.drift = {};
      AddStateFeature(state, covariance, track.feature, track.unused.back(),
                      candidate.fit);
    }
    StartOver(track);
  }
  report.near_misses = update.near_misses();
  if (report.tracks_used == 0) return;
  UpdateWithoutScaleBias(state, covariance, newest,
                         RelinearizedShare(typical_misfit), update.Compress());
}

void Filter::Parts::UseStateFeatures(UpdateReport& report) {
  std::vector<Rows> blocks;
  std::vector<Track*> seen;
  for (Track& track : tracks) {
    if (track.feature < 0 || track.unused.empty()) continue;
    std::optional<Rows> rows =
        StateFeatureRows(state, track.feature, track.unused);
    if (rows) {
      LetDrift(
          state, covariance, track.feature, track.unused.front(),
          drift.Measure(rows->residual.head<2>(), typical_misfit, track.drift));
      blocks.push_back(*std::move(rows));
      seen.push_back(&track);
    } else {
      Release(track);
      track.unused.clear();
    }
  }
  if (blocks.empty()) return;
  Innovation innovation = covariance.PredictActive(blocks);
  std::vector<int> kept;
  for (int i = 0; i < innovation.blocks(); ++i) {
    const bool passes =
        innovation.ChiSquare(i) < ChiSquareGate(innovation.size(i));
    seen[i]->misses = passes ? 0 : seen[i]->misses + 1;
    if (passes) kept.push_back(i);
  }
  innovation.Keep(kept);

  // Linearized again, for the reason that scale_update.h gives.
  const Eigen::VectorXd trial =
      RelinearizedShare(typical_misfit) * covariance.Correction(innovation);
  State moved = state;
  moved.Retract(trial);
  blocks.clear();
  for (const int i : kept) {
    std::optional<Rows> rows =
        StateFeatureRows(moved, seen[i]->feature, seen[i]->unused);
    if (!rows) continue;
    rows->residual += rows->Times(trial);
    blocks.push_back(*std::move(rows));
  }
  state.Retract(covariance.Update(covariance.Predict(blocks)));
  report.tracks_used += static_cast<int>(blocks.size());
  for (Track* track : seen) {
    track->unused.clear();
    if (track->misses >= 2) {
      Release(*track);
      track->tie = {};
      report.rejected_tracks.push_back(track->id);
    } else if (pace != Pace::kPause && (track->tie.urgent || IsDue(*track))) {
      StartOver(*track);
    }
  }
}

}  // namespace pilotage
