#include "mapping/internal/keyframe_bundle.h"

namespace pilotage {

namespace {

// The Jacobians are taken at the predicted point. At the measured pixel they
// would scale its noise, and a lens that shrinks the image would fit best.
void AddRigJacobians(const RigPrior& prior, const Rig& rig,
                     const DraftKeyframe& keyframe,
                     const Eigen::Vector3d& point_in_world,
                     Bundle::View& view) {
  const Eigen::Vector3d point_in_cam =
      keyframe.WorldFromCam().Inverse() * point_in_world;
  const Eigen::Matrix<double, 2, 3> d_ray_d_bearing =
      -RayFactor(view.ray_in_body).across() *
      keyframe.camera.imu_from_cam.rotation.toRotationMatrix();
  const Eigen::Matrix<double, 2, kOpticsBlock.size> d_ray =
      d_ray_d_bearing.lazyProduct(BearingOpticsJacobian(
          keyframe.camera, keyframe.Rates(), point_in_cam));
  view.d_ray_d_optics << d_ray.leftCols<kLensModes>().lazyProduct(
      prior.lens_root(0)),
      d_ray.col(kLensModes) * prior.readout_root_s();
  if (!view.range) return;
  const auto d_range =
      (StereoRangeJacobian(rig, point_in_cam) / -view.range->sigma).eval();
  view.d_range_d_rig << d_range.head<kLensModes>().lazyProduct(
      prior.lens_root(0)),
      0,
      d_range.segment<kLensModes>(kLensModes).lazyProduct(prior.lens_root(1)),
      d_range.tail<6>().cwiseProduct(prior.stereo_root().transpose());
}

}  // namespace

Bundle MakeBundle(const Observations& observations,
                  std::span<const LandmarkTrack> tracks, const Vertical& up,
                  std::span<const RigPrior> priors,
                  std::span<const RigErrors> errors) {
  const DraftKeyframes keyframes = observations.keyframes();
  Bundle bundle{.up = up};
  std::vector<Rig> rigs;
  for (size_t i = 0; i < priors.size(); ++i) {
    rigs.push_back(priors[i].Corrected(errors[i]));
    bundle.rigs.push_back(
        {errors[i], priors[i].mount_root(), priors[i].imu_root()});
  }
  for (int i = 0; i < std::ssize(keyframes); ++i) {
    const DraftKeyframe& keyframe = keyframes[i];
    bundle.states.push_back(keyframe.state);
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
    point.views.reserve(track.corners.size());
    for (const CornerId id : track.corners) {
      const DraftKeyframe& keyframe = keyframes[id.keyframe];
      const Pose& body_from_cam = keyframe.camera.imu_from_cam;
      point.views.push_back(
          {id.keyframe,
           {body_from_cam.translation,
            body_from_cam.rotation * observations.corner(id).bearing_in_cam,
            observations.BearingSigma(id)},
           observations.Range(id)});
      if (const int rig = keyframe.state.rig; rig != kExactRig) {
        AddRigJacobians(priors[rig], rigs[rig], keyframe, point.in_world,
                        point.views.back());
      }
    }
    bundle.points.push_back(std::move(point));
  }
  return bundle;
}

}  // namespace pilotage
