#include "mapping/internal/data_association.h"

#include <algorithm>
#include <cmath>

namespace pilotage {
namespace {

// The adjustment's cost grows with the square of a track's length.
constexpr size_t kMaxTrackCorners = 20;

class TrackJoiner {
 public:
  TrackJoiner(const Observations& observations, const PoseSlack& slack,
              std::vector<LandmarkTrack>& tracks)
      : observations_(observations),
        slack_(slack),
        tracks_(tracks),
        track_of_(TracksOfCorners(observations.keyframes(), tracks)) {}

  void Join(CornerId a, CornerId b) {
    if (Size(a) < Size(b)) std::swap(a, b);
    if ((TrackOf(a) >= 0 && TrackOf(a) == TrackOf(b)) ||
        Size(a) + Size(b) > kMaxTrackCorners) {
      return;
    }
    LandmarkTrack joined{CornersWith(a)};
    for (const CornerId id : CornersWith(b)) {
      const auto same_image = [&](CornerId other) {
        return other.keyframe == id.keyframe;
      };
      if (std::any_of(joined.corners.begin(), joined.corners.end(),
                      same_image)) {
        return;
      }
      joined.corners.push_back(id);
    }
    if (TrackOf(a) >= 0) {
      joined.point_in_world = tracks_[TrackOf(a)].point_in_world;
    }
    if (TrackOf(a) < 0 || !Fits(joined)) {
      const auto point = observations_.FitPoint(joined.corners, slack_);
      if (!point) return;
      joined.point_in_world = point->point;
      if (!Fits(joined)) return;
    }
    Store(a, b, std::move(joined));
  }

 private:
  int& TrackOf(CornerId id) { return track_of_[id.keyframe][id.corner]; }

  size_t Size(CornerId id) {
    return TrackOf(id) < 0 ? 1 : tracks_[TrackOf(id)].corners.size();
  }

  std::vector<CornerId> CornersWith(CornerId id) {
    if (TrackOf(id) < 0) return {id};
    return tracks_[TrackOf(id)].corners;
  }

  bool Fits(const LandmarkTrack& track) const {
    return std::all_of(
        track.corners.rbegin(), track.corners.rend(), [&](CornerId id) {
          return observations_.Fits(id, track.point_in_world, slack_);
        });
  }

  void Store(CornerId a, CornerId b, LandmarkTrack joined) {
    if (TrackOf(b) >= 0) tracks_[TrackOf(b)].corners.clear();
    int index = TrackOf(a);
    if (index < 0) {
      index = static_cast<int>(tracks_.size());
      tracks_.emplace_back();
    }
    for (const CornerId id : joined.corners) TrackOf(id) = index;
    tracks_[index] = std::move(joined);
  }

  const Observations& observations_;
  PoseSlack slack_;
  std::vector<LandmarkTrack>& tracks_;
  std::vector<std::vector<int>> track_of_;
};

}  // namespace

std::vector<LandmarkTrack> JoinTracks(const Observations& observations,
                                      std::span<const PairMatches> matches,
                                      const PoseSlack& slack,
                                      std::vector<LandmarkTrack> tracks) {
  TrackJoiner joiner(observations, slack, tracks);
  for (const PairMatches& pair : matches) {
    for (const CornerMatch& match : pair.corners) {
      joiner.Join({pair.keyframes.first, match.first},
                  {pair.keyframes.second, match.second});
    }
  }
  return WithoutShortTracks(std::move(tracks));
}

std::vector<LandmarkTrack> WithoutShortTracks(
    std::vector<LandmarkTrack> tracks) {
  std::erase_if(tracks, [](const LandmarkTrack& track) {
    return track.corners.size() < 2;
  });
  return tracks;
}

std::vector<LandmarkTrack> PruneTracks(const Observations& observations,
                                       std::vector<LandmarkTrack> tracks) {
  for (LandmarkTrack& track : tracks) {
    std::erase_if(track.corners, [&](CornerId id) {
      return !observations.Fits(id, track.point_in_world);
    });
  }
  return WithoutShortTracks(std::move(tracks));
}

// n bearings of one point leave 2 n - 3 degrees of freedom. Tracks of two are
// left out, since the search chose them for a small residual.
double MeasureNoiseScale(const Observations& observations,
                         std::span<const LandmarkTrack> tracks, bool aligned) {
  constexpr double kLeastFreedom = 300;
  constexpr double kLeastScale = 0.1;
  double squares = 0;
  double freedom = -6 * static_cast<double>(observations.keyframes().size());
  for (const LandmarkTrack& track : tracks) {
    if (track.corners.size() < 3 ||
        (observations.corner(track.corners[0]).aligned_sigma_rad > 0) !=
            aligned) {
      continue;
    }
    freedom += 2 * static_cast<double>(track.corners.size()) - 3;
    for (const CornerId id : track.corners) {
      squares += std::pow(observations.BearingError(id, track.point_in_world) /
                              observations.BearingSigma(id),
                          2);
    }
  }
  const double scale = aligned ? observations.errors().aligned_scale
                               : observations.errors().detected_scale;
  if (freedom < kLeastFreedom) return scale;
  return std::max(kLeastScale, scale * std::sqrt(squares / freedom));
}

std::vector<std::vector<int>> TracksOfCorners(
    DraftKeyframes keyframes, std::span<const LandmarkTrack> tracks) {
  std::vector<std::vector<int>> track_of;
  for (const DraftKeyframe& keyframe : keyframes) {
    track_of.emplace_back(keyframe.corners.size(), -1);
  }
  for (int i = 0; i < std::ssize(tracks); ++i) {
    for (const CornerId id : tracks[i].corners) {
      track_of[id.keyframe][id.corner] = i;
    }
  }
  return track_of;
}

}  // namespace pilotage
