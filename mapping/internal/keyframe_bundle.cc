#include "mapping/internal/keyframe_bundle.h"

namespace pilotage {

Bundle MakeBundle(const Observations& observations,
                  std::span<const LandmarkTrack> tracks, const Vertical& up) {
  const DraftKeyframes keyframes = observations.keyframes();
  Bundle bundle{.up = up, .range_bias = observations.errors().range_bias};
  for (int i = 0; i < std::ssize(keyframes); ++i) {
    const DraftKeyframe& keyframe = keyframes[i];
    bundle.states.push_back(keyframe.state);
    bundle.states.back().body_from_cam = keyframe.camera.imu_from_cam.rotation;
    for (const PoseFactor& prior : keyframe.priors) {
      bundle.priors.push_back({i, prior});
    }
    if (keyframe.imu_link) {
      bundle.imu_links.push_back({i - 1, i, ImuFactor(*keyframe.imu_link)});
    }
    if (keyframe.odometry_link) {
      bundle.pose_links.push_back({i - 1, i, *keyframe.odometry_link});
    }
  }
  for (const LandmarkTrack& track : tracks) {
    Bundle::Point point{track.point_in_world};
    for (const CornerId id : track.corners) {
      const Pose& body_from_cam = keyframes[id.keyframe].camera.imu_from_cam;
      point.views.push_back(
          {id.keyframe,
           {body_from_cam.translation,
            body_from_cam.rotation * observations.corner(id).bearing_in_cam,
            observations.BearingSigma(id)},
           observations.Range(id)});
    }
    bundle.points.push_back(std::move(point));
  }
  return bundle;
}

}  // namespace pilotage
