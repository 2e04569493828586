#include "evaluation/simulation/simulated_tracker.h"

#include <algorithm>
#include <utility>

#include "evaluation/simulation/points.h"

namespace pilotage {
namespace {

// A point is followed until it is this many times as far as any is made. The
// authors make theirs 5 to 10 m away, and their files show points out to 20 m.
constexpr double kFollowedRange = 2;

}  // namespace

std::optional<Eigen::Vector2d> ScenePoint::PixelIn(
    const Camera& camera, const Pose& cam_from_local) const {
  const Eigen::Vector3d point_in_cam = cam_from_local * point_in_local;
  if (point_in_cam.norm() > max_range_m) return std::nullopt;
  return VisiblePixel(camera, point_in_cam);
}

SimulatedTracker::SimulatedTracker(Rig rig,
                                   const SimulatedTrackerOptions& options,
                                   uint64_t seed)
    : rig_(std::move(rig)),
      options_(options),
      random_(seed, RandomStream::kTracks) {}

std::vector<TrackPoint> SimulatedTracker::Observe(const Pose& local_from_imu,
                                                  const PointSource& source) {
  const Pose local_from_first = local_from_imu * rig_.cameras[0].imu_from_cam;
  const Pose first_from_local = local_from_first.Inverse();
  std::erase_if(tracks_, [&](const Track& track) {
    return random_.Uniform() < options_.loss_per_frame ||
           !track.point.PixelIn(rig_.cameras[0].model, first_from_local);
  });
  StartTracks(local_from_first, source);

  std::vector<TrackPoint> seen;
  for (int index = 0; index < std::ssize(rig_.cameras); ++index) {
    const RigCamera& camera = rig_.cameras[index];
    const Pose cam_from_local =
        (local_from_imu * camera.imu_from_cam).Inverse();
    for (Track& track : tracks_) {
      std::optional<Eigen::Vector2d> pixel = VisiblePixel(
          camera.model, cam_from_local * track.point.point_in_local);
      // The row decides the time, and the time the row.
      for (int i = 0; i < 2 && pixel && camera.readout_s != 0 && pose_after_;
           ++i) {
        const Pose then =
            pose_after_(camera.readout_s * camera.RowShare(pixel->y()));
        pixel =
            VisiblePixel(camera.model, (then * camera.imu_from_cam).Inverse() *
                                           track.point.point_in_local);
      }
      if (!pixel) continue;
      seen.push_back(
          {track.id, index, *pixel + random_.Normals<2>(options_.pixel_sigma)});
      if (index == 0) track.pixel = seen.back().pixel;
    }
  }
  return seen;
}

void SimulatedTracker::StartTracks(const Pose& local_from_cam,
                                   const PointSource& source) {
  const Camera& model = rig_.cameras[0].model;
  const Pose cam_from_local = local_from_cam.Inverse();
  for (int attempts = 10 * options_.tracks;
       attempts > 0 && std::ssize(tracks_) < options_.tracks; --attempts) {
    std::optional<ScenePoint> point = source ? source() : std::nullopt;
    if (!point) {
      const std::optional<Eigen::Vector3d> point_in_cam = RandomPointInView(
          model, options_.min_range_m, options_.max_range_m, random_);
      if (!point_in_cam) continue;
      point = ScenePoint{local_from_cam * *point_in_cam,
                         kFollowedRange * options_.max_range_m};
    }
    if (point->PixelIn(model, cam_from_local)) {
      StartTrack(*point);
    }
  }
}

bool SimulatedTracker::Follows(uint64_t landmark_id) const {
  return std::any_of(tracks_.begin(), tracks_.end(), [&](const Track& track) {
    return track.point.landmark_id == landmark_id;
  });
}

}  // namespace pilotage
