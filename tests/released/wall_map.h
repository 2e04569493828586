// The walk's map: one keyframe that has measured every point of the wall.
#pragma once

#include "sensors/common_error.h"
#include "tests/released/walk.h"
#include "vision/map_query.h"

namespace released {

inline pilotage::Pose MapFromWorld() {
  return {pilotage::ExpRotation({0.1, -0.2, 1.0}), {30, -20, 5}};
}

inline pilotage::Pose MapFromCamAt(int64_t time_ns) {
  return MapFromWorld() * TruthAt(time_ns).pose() *
         WalkRig().cameras[0].imu_from_cam;
}

// The matches that a robot's own front end would add to `frame`.
inline pilotage::Frame WithMatches(pilotage::Frame frame) {
  for (const pilotage::TrackPoint& track : frame.tracks) {
    if (track.camera == 0 && track.track_id % 2 == 0) {
      frame.matches.push_back(
          {.pixel = track.pixel, .track_id = track.track_id});
    }
  }
  return frame;
}

class WallMap : public pilotage::MapMatcher {
 public:
  absl::StatusOr<pilotage::MapAnswer> Match(
      const pilotage::MapQuery& query) const override {
    const pilotage::Matrix6d covariance =
        pilotage::PoseCovariance(0.005, 0.001);
    const pilotage::KeyframePose keyframe{
        0, MapFromCamAt(0), covariance,
        pilotage::CommonError(covariance, pilotage::kDefaultCommonShare)};
    pilotage::MapAnswer answer{{}, {keyframe}};
    for (const pilotage::GivenMatch& given : query.given) {
      const Eigen::Vector3d in_map = MapFromWorld() * WallPoint(given.track_id);
      const Eigen::Vector3d seen = keyframe.map_from_cam.Inverse() * in_map;
      const pilotage::LandmarkView view{
          0, seen.normalized(), 0.002, 1 / seen.norm(), 0.002, false};
      answer.matches.push_back(
          {given.pixel,
           1,
           given.track_id,
           {static_cast<uint64_t>(given.track_id), in_map, {view}}});
    }
    return answer;
  }
};

}  // namespace released
