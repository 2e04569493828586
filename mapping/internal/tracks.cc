#include "mapping/internal/tracks.h"

#include <algorithm>
#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

// The adjustment's cost grows with the square of a track's length.
constexpr size_t kMaxTrackCorners = 20;

// Detected corners have heavier tails than a Gaussian.
constexpr double kCornerGateSigmas = 4;

// A point this close to a camera comes from rays that cross by chance.
constexpr double kNearestPointM = 0.1;

double BearingSigmaOf(const Scene& scene, CornerId id, const PoseSlack& slack) {
  const double corner_rad = scene.BearingSigma(id);
  const double pose_rad = slack.BearingSigma(scene.keyframes[id.keyframe]);
  return std::sqrt(corner_rad * corner_rad + pose_rad * pose_rad);
}

bool CornerFits(const Scene& scene, CornerId id,
                const Eigen::Vector3d& point_in_world, const PoseSlack& slack) {
  const Eigen::Vector3d point_in_cam =
      scene.keyframes[id.keyframe].WorldFromCam().Inverse() * point_in_world;
  const double range_m = point_in_cam.norm();
  if (!(range_m > kNearestPointM) ||
      (point_in_cam / range_m - scene.corner(id).bearing_in_cam).norm() >
          kCornerGateSigmas * BearingSigmaOf(scene, id, slack)) {
    return false;
  }
  const std::optional<RangeFactor> range = RangeOf(scene, id);
  return !range || std::abs(range->Corrected(scene.range_bias) - 1 / range_m) <
                       kCornerGateSigmas *
                           (range->sigma + slack.metres / (range_m * range_m));
}

class TrackJoiner {
 public:
  TrackJoiner(Scene& scene, const PoseSlack& slack)
      : scene_(scene), slack_(slack), track_of_(TracksOfCorners(scene)) {}

  void Join(CornerId a, CornerId b) {
    if (Size(a) < Size(b)) std::swap(a, b);
    if ((TrackOf(a) >= 0 && TrackOf(a) == TrackOf(b)) ||
        Size(a) + Size(b) > kMaxTrackCorners) {
      return;
    }
    SceneTrack joined{CornersWith(a)};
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
      joined.point_in_world = scene_.tracks[TrackOf(a)].point_in_world;
    }
    if (TrackOf(a) < 0 || !Fits(joined)) {
      const auto point = FitPoint(scene_, joined.corners, slack_);
      if (!point) return;
      joined.point_in_world = point->point;
      if (!Fits(joined)) return;
    }
    Store(a, b, std::move(joined));
  }

 private:
  int& TrackOf(CornerId id) { return track_of_[id.keyframe][id.corner]; }

  size_t Size(CornerId id) {
    return TrackOf(id) < 0 ? 1 : scene_.tracks[TrackOf(id)].corners.size();
  }

  std::vector<CornerId> CornersWith(CornerId id) {
    if (TrackOf(id) < 0) return {id};
    return scene_.tracks[TrackOf(id)].corners;
  }

  bool Fits(const SceneTrack& track) const {
    return std::all_of(
        track.corners.rbegin(), track.corners.rend(), [&](CornerId id) {
          return CornerFits(scene_, id, track.point_in_world, slack_);
        });
  }

  void Store(CornerId a, CornerId b, SceneTrack joined) {
    if (TrackOf(b) >= 0) scene_.tracks[TrackOf(b)].corners.clear();
    int index = TrackOf(a);
    if (index < 0) {
      index = static_cast<int>(scene_.tracks.size());
      scene_.tracks.emplace_back();
    }
    for (const CornerId id : joined.corners) TrackOf(id) = index;
    scene_.tracks[index] = std::move(joined);
  }

  Scene& scene_;
  PoseSlack slack_;
  std::vector<std::vector<int>> track_of_;
};

}  // namespace

// A range counts as the ray of a camera one metre to the side.
std::optional<Triangulation> FitPoint(const Scene& scene,
                                      std::span<const CornerId> corners,
                                      const PoseSlack& slack) {
  std::vector<Ray> rays;
  rays.reserve(2 * corners.size());
  for (const CornerId id : corners) {
    const Pose world_from_cam = scene.keyframes[id.keyframe].WorldFromCam();
    const Eigen::Vector3d direction =
        world_from_cam.rotation * scene.corner(id).bearing_in_cam;
    rays.push_back({world_from_cam.translation, direction,
                    BearingSigmaOf(scene, id, slack)});
    const std::optional<RangeFactor> range = RangeOf(scene, id);
    if (!range) continue;
    const double rho = range->Corrected(scene.range_bias);
    const Eigen::Vector3d side = TangentBasis(direction).row(0);
    rays.push_back(
        {world_from_cam.translation + side,
         (direction - rho * side).normalized(),
         std::hypot(range->sigma / (1 + rho * rho), rays.back().sigma_rad)});
  }
  return Triangulate(rays);
}

double BearingError(const Scene& scene, CornerId id,
                    const Eigen::Vector3d& point_in_world) {
  const Eigen::Vector3d point_in_cam =
      scene.keyframes[id.keyframe].WorldFromCam().Inverse() * point_in_world;
  return (point_in_cam.normalized() - scene.corner(id).bearing_in_cam).norm();
}

void JoinTracks(std::span<const PairMatches> matches, const PoseSlack& slack,
                Scene& scene) {
  TrackJoiner joiner(scene, slack);
  for (const PairMatches& pair : matches) {
    for (const CornerMatch& match : pair.corners) {
      joiner.Join({pair.keyframes.first, match.first},
                  {pair.keyframes.second, match.second});
    }
  }
  EraseShortTracks(scene);
}

void EraseShortTracks(Scene& scene) {
  std::erase_if(scene.tracks, [](const SceneTrack& track) {
    return track.corners.size() < 2;
  });
}

void PruneTracks(Scene& scene) {
  for (SceneTrack& track : scene.tracks) {
    std::erase_if(track.corners, [&](CornerId id) {
      return !CornerFits(scene, id, track.point_in_world, {});
    });
  }
  EraseShortTracks(scene);
}

// n bearings of one point leave 2 n - 3 degrees of freedom. Tracks of two are
// left out, since the search chose them for a small residual.
void MeasureNoise(bool aligned, Scene& scene) {
  constexpr double kLeastFreedom = 300;
  constexpr double kLeastScale = 0.1;
  double squares = 0;
  double freedom = -6 * static_cast<double>(scene.keyframes.size());
  for (const SceneTrack& track : scene.tracks) {
    if (track.corners.size() < 3 ||
        (scene.corner(track.corners[0]).aligned_sigma_rad > 0) != aligned) {
      continue;
    }
    freedom += 2 * static_cast<double>(track.corners.size()) - 3;
    for (const CornerId id : track.corners) {
      squares += std::pow(BearingError(scene, id, track.point_in_world) /
                              scene.BearingSigma(id),
                          2);
    }
  }
  if (freedom < kLeastFreedom) return;
  double& scale =
      aligned ? scene.aligned_noise_scale : scene.detected_noise_scale;
  scale = std::max(kLeastScale, scale * std::sqrt(squares / freedom));
}

std::vector<std::vector<int>> TracksOfCorners(const Scene& scene) {
  std::vector<std::vector<int>> track_of;
  for (const SceneKeyframe& keyframe : scene.keyframes) {
    track_of.emplace_back(keyframe.corners.size(), -1);
  }
  for (int i = 0; i < std::ssize(scene.tracks); ++i) {
    for (const CornerId id : scene.tracks[i].corners) {
      track_of[id.keyframe][id.corner] = i;
    }
  }
  return track_of;
}

}  // namespace pilotage
