#include <gtest/gtest.h>

#include <vector>

#include "mapping/internal/keyframe_bundle.h"
#include "mapping/internal/rig_prior.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

Calibration StereoCalibration(Distortion distortion) {
  Camera camera{.width = 752,
                .height = 480,
                .fx = 458,
                .fy = 457,
                .cx = 367,
                .cy = 248,
                .distortion = distortion};
  if (distortion == Distortion::kRadialTangential)
    camera.coefficients = {-0.283, 0.074, 0.0002, 0.0001};
  const Pose imu_from_first{ExpRotation({0.3, -1, 0.5}), {0.1, 0.2, -0.05}};
  const Pose first_from_second{ExpRotation({0.01, 0.03, 0}), {0.11, 0.003, 0}};
  return {.rig = {{{camera, imu_from_first},
                   {camera, imu_from_first * first_from_second}}},
          .has_extrinsics = true};
}

// The view of one corner of a moving keyframe, made with `errors` taken out.
Bundle::View ViewWith(const RigPrior& prior, const RigErrors& errors,
                      const LandmarkTrack& track) {
  const Rig given = prior.Corrected(RigErrors::Zero());
  StereoPixels pixels;
  for (int i = 0; i < 2; ++i) {
    pixels[i] = *given.cameras[i].model.Project(
        given.cameras[i].imu_from_cam.Inverse() * track.point_in_world);
  }
  DraftKeyframe keyframe{.state = {.rig = 0},
                         .turn_rate = Eigen::Vector3d(0.4, -0.7, 0.2)};
  keyframe.state.motion.head<3>() << 1, -2, 0.5;
  keyframe.features.keypoints = {
      {static_cast<float>(pixels[0].x()), static_cast<float>(pixels[0].y())}};
  keyframe.corners = {{.sigma_rad = 0.002, .stereo_pixels = pixels}};
  const double inverse_range =
      1 /
      (track.point_in_world - given.cameras[0].imu_from_cam.translation).norm();
  Recalibrate(prior.Corrected(errors), {&inverse_range, 1}, keyframe);
  return MakeBundle(Observations({&keyframe, 1}), {&track, 1}, {}, {&prior, 1},
                    {&errors, 1})
      .points[0]
      .views[0];
}

TEST(RigJacobians, MatchTheViewsOfARecalibratedKeyframe) {
  for (const Distortion distortion :
       {Distortion::kNone, Distortion::kRadialTangential,
        Distortion::kEquidistant}) {
    const Calibration given = StereoCalibration(distortion);
    const RigPrior prior(given);
    const LandmarkTrack track{
        {{0, 0}},
        given.rig.cameras[0].imu_from_cam * Eigen::Vector3d(1.2, -0.9, 2)};
    const Bundle::View view = ViewWith(prior, RigErrors::Zero(), track);
    EXPECT_NEAR(view.range->inverse_range,
                1 / Eigen::Vector3d(1.2, -0.9, 2).norm(), 1e-6);
    const Eigen::MatrixXd numeric = CentralDifference(
        kStereoBlock.end(),
        [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
          RigErrors errors = RigErrors::Zero();
          errors.head(step.size()) = step;
          const Bundle::View moved = ViewWith(prior, errors, track);
          Eigen::Vector3d residual;
          residual << -RayFactor(view.ray_in_body).across() *
                          moved.ray_in_body.direction,
              -moved.range->inverse_range / view.range->sigma;
          return residual;
        },
        0.01);
    EXPECT_LT(
        (view.d_ray_d_optics - numeric.topLeftCorner<2, kOpticsBlock.size>())
            .norm(),
        1e-3);
    EXPECT_GT(view.d_ray_d_optics.rightCols<1>().norm(), 1);
    EXPECT_LT((view.d_range_d_rig - numeric.row(2)).norm(), 1e-3);
  }
}

TEST(RigPrior, KeepsTheGivenSigmasWhereNothingIsLearned) {
  Calibration given = StereoCalibration(Distortion::kEquidistant);
  given.rig.cameras[0].lens_sigma =
      (LensVector() << 2, 3, 1, 0, 0.01, 0.02, 0, 0).finished();
  given.rig.cameras[0].mounting_sigma = {0.02, 0.01};
  const Rig rig = RigPrior(given).Corrected(
      RigErrors::Zero(),
      Eigen::MatrixXd::Identity(kRigErrorSize, kRigErrorSize));
  ASSERT_TRUE(rig.Validate().ok());
  EXPECT_EQ(rig.cameras[0].model, given.rig.cameras[0].model);
  EXPECT_LT(
      (*rig.cameras[0].lens_sigma - *given.rig.cameras[0].lens_sigma).norm(),
      1e-12);
  EXPECT_NEAR(rig.cameras[0].mounting_sigma->metres, 0.02, 1e-12);
  EXPECT_EQ(rig.cameras[0].ReadoutSigma(), given.rig.cameras[0].ReadoutSigma());
  EXPECT_EQ(rig.imu_intrinsics.AccelSigma(), ImuIntrinsics().AccelSigma());
}

TEST(RigPrior, HoldsALensThatIsStatedAsExact) {
  Calibration given = StereoCalibration(Distortion::kRadialTangential);
  given.rig.cameras[0].lens_sigma = LensVector::Zero();
  const Rig rig = RigPrior(given).Corrected(RigErrors::Ones());
  EXPECT_EQ(rig.cameras[0].model, given.rig.cameras[0].model);
  EXPECT_NE(rig.cameras[1].model.coefficients[4], 0);
}

}  // namespace
}  // namespace pilotage
