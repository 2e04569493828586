// Every Jacobian against central differences through State::Retract.
#include <gtest/gtest.h>

#include "estimator/internal/propagation.h"
#include "estimator/internal/updaters/scale_update.h"
#include "estimator/internal/updaters/slam_feature.h"
#include "tests/estimator/scene.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

using Eigen::MatrixXd;
using Eigen::Vector3d;
using Eigen::VectorXd;

// The first 21 errors of `to` about `from`, to first order.
VectorXd CoreError(const State& to, const State& from) {
  VectorXd plain(21);
  plain << PoseDifference(to.imu.pose(), from.imu.pose()),
      to.imu.velocity - from.imu.velocity,
      to.imu.gyro_bias - from.imu.gyro_bias,
      to.imu.accel_bias - from.imu.accel_bias,
      PoseDifference(to.local_from_map, from.local_from_map);
  return from.PlainFromError(-1) * plain;
}

class Jacobians : public testing::TestWithParam<FilterKind> {
 protected:
  MatrixXd ByState(const std::function<VectorXd(State&)>& function) const {
    return CentralDifference(state_.size(), [&](const VectorXd& error) {
      State moved = state_;
      moved.Retract(error);
      return function(moved);
    });
  }

  // A residual is measurement less prediction, so it falls as the state rises.
  void ExpectRows(const std::function<Rows(const State&)>& rows_of) const {
    const MatrixXd analytic = ActiveJacobian(rows_of(state_), state_.size());
    const MatrixXd numeric =
        -ByState([&](State& state) { return rows_of(state).residual; });
    EXPECT_LT((analytic - numeric).norm(), 1e-6 * analytic.norm());
  }

  std::vector<CloneObservation> Views() const {
    return {ExactView(state_, 0, 0, point_), ExactView(state_, 1, 0, point_),
            ExactView(state_, 1, 1, point_), ExactView(state_, 3, 0, point_)};
  }

  LandmarkModel MakeLandmark() {
    const Pose map_from_local = state_.local_from_map.Inverse();
    LandmarkModel landmark{7, map_from_local * point_, {}};
    for (uint32_t id = 0; id < 2; ++id) {
      landmark.views.push_back(ExactKeyframeView(
          UnitKeyframe(id, map_from_local * RandomPose(random_, 1, 0.1)),
          landmark.point_in_map));
    }
    return landmark;
  }

  void AddFeature() {
    const std::vector<CloneObservation> views = Views();
    InitializeSlamFeature(core_, 0, views.back(),
                          *MsckfUpdater().Add(core_, views));
    state_ = core_.state();
  }

  // The feature's point's covariance with the window, which is standard normal.
  MatrixXd PointByWindow() const {
    const MatrixXd d_point = ByState([](State& state) -> VectorXd {
      return LocateFeature(state, state.features[0]).point_in_local;
    });
    return (d_point * core_.Covariance({0, state_.size()}))
        .leftCols(state_.blocks->window.end());
  }

  std::mt19937 random_{1};
  State state_ = RandomState(GetParam(), random_);
  FilterCore core_ = CoreOf(state_, 1);
  Vector3d point_{4, -1, 7};
};

TEST_P(Jacobians, Propagation) {
  const std::vector<ImuStep> steps = RandomSteps(random_);
  State after = state_;
  const Transition transition = Propagate(after, steps, {});
  const MatrixXd numeric = ByState([&](State& state) {
    Propagate(state, steps, {});
    return CoreError(state, after);
  });
  EXPECT_LT((transition.d_after_d_before - numeric.leftCols(21)).norm(), 1e-5);
}

TEST_P(Jacobians, PropagationByTheImusScaleAndMisalignment) {
  const std::vector<ImuStep> steps = RandomSteps(random_);
  State after = state_;
  const Transition transition = Propagate(after, steps, {});
  const MatrixXd numeric = ByState([&](State& state) {
    Propagate(state, steps, {});
    return CoreError(state, after);
  })(Eigen::all, state_.blocks->imu.range());
  ASSERT_EQ(numeric.cols(), 15);
  EXPECT_LT((transition.d_after_d_imu - numeric).norm(), 1e-5 * numeric.norm());
}

TEST_P(Jacobians, APixelByLensReadoutAndExtrinsics) {
  for (RigCamera& camera : state_.rig.cameras) camera.readout_s = 0.03;
  state_.rig.cameras[1].model.distortion = Distortion::kRadialTangential;
  for (Clone& clone : state_.clones) {
    clone.rate_in_imu = RandomVector(random_);
    clone.velocity_in_imu = RandomVector(random_, 3);
  }
  for (const CloneObservation& seen : Views()) {
    const Reprojection view = *Reproject(state_, seen, point_);
    const MatrixXd numeric = -ByState([&](State& state) -> VectorXd {
      return Reproject(state, seen, point_)->residual;
    });
    const MatrixXd by_camera =
        numeric(Eigen::all, state_.blocks->cameras[seen.seen.camera].range());
    ASSERT_EQ(by_camera.cols(), 16);
    // The readout's column is exact only to first order in its turn.
    EXPECT_LT((view.d_camera - by_camera).leftCols(15).norm(),
              1e-6 * by_camera.norm());
    EXPECT_LT((view.d_camera - by_camera).col(15).norm(),
              0.02 * by_camera.col(15).norm());
    EXPECT_LT((view.d_clone -
               numeric(Eigen::all, state_.blocks->clones[seen.clone].range()))
                  .norm(),
              1e-6 * view.d_clone.norm());
  }
}

TEST_P(Jacobians, PropagationNoiseIsThatOfTheSamples) {
  const ImuNoise noise{0.01, 0, 0.1, 0};
  const std::vector<ImuStep> steps = RandomSteps(random_);
  State after = state_;
  const MatrixXd analytic = Propagate(after, steps, noise).noise;
  const MatrixXd d_noise =
      CentralDifference(6 * 40, [&](const VectorXd& white) {
        std::vector<ImuStep> noisy = steps;
        for (int i = 0; i < 40; ++i) {
          for (ImuSample* sample : {&noisy[i].from, &noisy[i].to}) {
            sample->gyro += noise.gyro_density / 0.05 * white.segment<3>(6 * i);
            sample->accel +=
                noise.accel_density / 0.05 * white.segment<3>(6 * i + 3);
          }
        }
        State moved = state_;
        Propagate(moved, noisy, noise);
        return CoreError(moved, after);
      });
  EXPECT_LT((analytic - d_noise * d_noise.transpose()).norm(),
            1e-4 * analytic.norm());
}

TEST_P(Jacobians, CloneAtAnUncertainTime) {
  const ImuSample reading{0, RandomVector(random_), RandomVector(random_)};
  const MatrixXd numeric =
      CentralDifference(1, [&](const VectorXd& late_s) -> VectorXd {
        State moved = state_;
        moved.imu = Integrate(
            state_.imu, reading,
            {std::llround(1e9 * late_s[0]), reading.gyro, reading.accel});
        return CoreError(moved, state_).head(6);
      });
  EXPECT_LT((CloneJacobian(state_, reading.gyro - state_.imu.gyro_bias).col(6) -
             numeric)
                .norm(),
            1e-6);
}

TEST_P(Jacobians, PosesInTheMap) {
  const Pose map_from_local = state_.local_from_map.Inverse();
  const MatrixXd d_pose = ByState([&](State& state) -> VectorXd {
    return PoseDifference(state.local_from_map.Inverse() * state.imu.pose(),
                          map_from_local * state_.imu.pose());
  });
  const MatrixXd d_transform = ByState([&](State& state) -> VectorXd {
    return PoseDifference(state.local_from_map.Inverse(), map_from_local);
  });
  EXPECT_LT((MapPoseJacobian(state_) - d_pose.leftCols(21)).norm(), 1e-7);
  EXPECT_LT((MapFromLocalJacobian(state_) - d_transform.leftCols(21)).norm(),
            1e-7);
}

TEST_P(Jacobians, SlamFeatureAwayFromItsMeasurement) {
  AddFeature();
  const std::vector<CloneObservation> views = Views();
  state_.features[0].coordinates += Vector3d(0.02, -0.03, 0.01);
  ExpectRows(
      [&](const State& state) { return *SlamFeatureRows(state, 0, views); });
}

TEST_P(Jacobians, ANewSlamFeatureMovesAsItsTriangulationDoes) {
  const std::vector<CloneObservation> views = Views();
  const MatrixXd numeric =
      CentralDifference(state_.size(), [&](const VectorXd& error) -> VectorXd {
        State moved = state_;
        moved.Retract(error);
        const TrackFit fit = *MsckfUpdater().Add(CoreOf(moved, 1), views);
        return fit.point_in_local +
               fit.point.d_point.inverse() * fit.point.residual;
      });
  AddFeature();
  EXPECT_LT(
      (PointByWindow() - numeric.leftCols(state_.blocks->window.end())).norm(),
      1e-4);
}

TEST_P(Jacobians, MovingTheAnchorChangesNeitherThePointNorItsError) {
  AddFeature();
  const MatrixXd before = PointByWindow();
  ChangeAnchor(core_, 0, 2);
  state_ = core_.state();
  EXPECT_LT((LocateFeature(state_, state_.features[0]).point_in_local - point_)
                .norm(),
            1e-9);
  EXPECT_LT((PointByWindow() - before).norm(), 1e-5);
}

// Stacks the rows, and projects the point out, as the paper does.
TEST_P(Jacobians, CompressedTracksHoldTheInformationOfTheProjectedRows) {
  MsckfUpdater update;
  MatrixXd information = MatrixXd::Zero(state_.size(), state_.size());
  VectorXd gradient = VectorXd::Zero(state_.size());
  for (int track = 0; track < 12; ++track) {
    point_ = Vector3d(3, -2, 8) + RandomVector(random_);
    std::vector<CloneObservation> views = Views();
    views[1] = ExactView(state_, 1, 0, point_ + RandomVector(random_, 0.01));
    const Vector3d point = update.Add(core_, views)->point_in_local;
    const auto residuals = [&](const State& state, const Vector3d& at) {
      VectorXd stacked(8);
      for (int i = 0; i < 4; ++i)
        stacked.segment<2>(2 * i) = Reproject(state, views[i], at)->residual;
      return stacked;
    };
    const MatrixXd d_state =
        -ByState([&](State& state) { return residuals(state, point); });
    const MatrixXd d_point = CentralDifference(3, [&](const VectorXd& step) {
      return residuals(state_, point + step);
    });
    const MatrixXd projector =
        MatrixXd::Identity(8, 8) -
        d_point * InvertPositive(d_point.transpose() * d_point) *
            d_point.transpose();
    information += d_state.transpose() * projector * d_state;
    gradient += d_state.transpose() * projector * residuals(state_, point);
  }
  const Rows rows = update.Compress(core_.blocks());
  const MatrixXd jacobian = ActiveJacobian(rows, state_.size());
  EXPECT_LT((jacobian.transpose() * jacobian - information).norm(),
            1e-6 * information.norm());
  EXPECT_LT((jacobian.transpose() * rows.residual - gradient).norm(),
            1e-5 * gradient.norm());
}

TEST_P(Jacobians, OneCameraDoesNotSeeTheScaleDirectionAndTwoDo) {
  const auto seen_part = [&](const std::vector<CloneObservation>& views) {
    MsckfUpdater update;
    update.Add(core_, views);
    const Rows rows = update.Compress(core_.blocks());
    return rows.Times(ScaleDirection(state_)).norm() / rows.jacobian.norm();
  };
  std::vector<CloneObservation> views = Views();
  EXPECT_GT(seen_part(views), 1e-4);
  views.erase(views.begin() + 2);
  EXPECT_LT(seen_part(views), 1e-9);
}

TEST_P(Jacobians, LandmarkByTheErrorThatRangesShare) {
  for (const bool triangulated : {false, true}) {
    LandmarkModel landmark = MakeLandmark();
    landmark.views.resize(1);
    const LandmarkView exact = landmark.views[0].seen;
    LandmarkView& seen = landmark.views[0].seen;
    seen.range_is_triangulated = triangulated;
    const Eigen::Vector4d weights =
        SharedRangeWeights(seen, seen.inverse_range);
    const Rows rows = *LandmarkRows(state_, Views(), landmark, {});
    const MatrixXd numeric = CentralDifference(4, [&](const VectorXd& error) {
      seen.inverse_range = exact.inverse_range - weights.dot(error);
      return LandmarkRows(state_, Views(), landmark, {})->residual;
    });
    ASSERT_EQ(rows.nuisances[1],
              (NuisanceKey{NuisanceKey::kRanges, triangulated}));
    const MatrixXd analytic =
        rows.jacobian.middleCols(rows.columns.size() + 6, 4);
    EXPECT_LT((analytic - numeric).norm(), 1e-6 * analytic.norm());
  }
}

TEST_P(Jacobians, LandmarkByTheState) {
  const std::vector<CloneObservation> views = Views();
  const LandmarkModel landmark = MakeLandmark();
  AddFeature();
  for (const bool schmidt : {true, false}) {
    ExpectRows([&](const State& state) {
      return *LandmarkRows(state, views, landmark, {schmidt});
    });
    ExpectRows([&](const State& state) {
      return *LandmarkRows(state, 0, 0.01, landmark, {schmidt});
    });
  }
}

// If the keyframes were truly elsewhere, their measurements would put the point
// elsewhere, and the robot would see it there.
TEST_P(Jacobians, LandmarkByItsKeyframes) {
  const LandmarkModel landmark = MakeLandmark();
  const Rows rows = *LandmarkRows(state_, Views(), landmark, {});
  const MatrixXd numeric = CentralDifference(12, [&](const VectorXd& error) {
    Eigen::Matrix3d information = Eigen::Matrix3d::Zero();
    Vector3d weighted = Vector3d::Zero();
    for (int i = 0; i < 2; ++i) {
      const LandmarkView& seen = landmark.views[i].seen;
      const Pose pose = Perturb(landmark.views[i].keyframe->map_from_cam,
                                error.segment<6>(6 * i));
      const Vector3d ray = pose.rotation * seen.bearing_in_cam;
      Eigen::Matrix3d root;
      root << TangentBasis(ray) * seen.inverse_range /
                  (seen.bearing_sigma_rad *
                   std::sqrt(1 + 2 * kMatchOffset * kMatchOffset)),
          ray.transpose() * std::pow(seen.inverse_range, 2) /
              seen.inverse_range_sigma;
      information += root.transpose() * root;
      weighted += root.transpose() * root *
                  (pose.translation + ray / seen.inverse_range);
    }
    point_ = state_.local_from_map * (information.inverse() * weighted);
    return LandmarkRows(state_, Views(), landmark, {})->residual;
  });
  const MatrixXd analytic = rows.jacobian.middleCols(rows.columns.size(), 12);
  EXPECT_LT((analytic - numeric).norm(), 1e-6 * analytic.norm());
}

INSTANTIATE_TEST_SUITE_P(StandardAndInvariant, Jacobians,
                         testing::Values(FilterKind::kMscSEkf,
                                         FilterKind::kMsocSIkf));

// The paper's matrix form of the group, and of its algebra.
MatrixXd GroupMatrix(const State& state) {
  MatrixXd matrix = MatrixXd::Identity(9, 9);
  matrix.topLeftCorner(3, 6) << state.imu.rotation.toRotationMatrix(),
      state.imu.velocity, state.imu.position, state.local_from_map.translation;
  matrix.bottomRightCorner(3, 3) =
      state.local_from_map.rotation.toRotationMatrix();
  return matrix;
}

MatrixXd SeriesExp(const StateBlocks& at, const VectorXd& error) {
  MatrixXd algebra = MatrixXd::Zero(9, 9);
  algebra.topLeftCorner(3, 6) << Skew(error.segment<3>(at.rotation.offset)),
      error.segment<3>(at.velocity.offset),
      error.segment<3>(at.position.offset), error.segment<3>(at.map.offset);
  algebra.bottomRightCorner(3, 3) = Skew(error.segment<3>(at.map.offset + 3));
  MatrixXd sum = MatrixXd::Identity(9, 9);
  for (int k = 40; k >= 1; --k)
    sum = MatrixXd::Identity(9, 9) + algebra * sum / k;
  return sum;
}

TEST(Group, RetractIsTheExponentialFromZeroToAHalfTurn) {
  std::mt19937 random(3);
  const State state = RandomState(FilterKind::kMsocSIkf, random);
  const StateBlocks& at = *state.blocks;
  for (const double angle :
       {0.0, 1e-10, 1e-3, 1.0, std::numbers::pi - 1e-9, std::numbers::pi}) {
    VectorXd error = RandomMatrix(state.size(), 1, random);
    error.segment<3>(at.rotation.offset) =
        angle * RandomVector(random).normalized();
    error.segment<3>(at.map.offset + 3) =
        angle * RandomVector(random).normalized();
    State moved = state;
    moved.Retract(error);
    EXPECT_LT(
        (GroupMatrix(moved) - SeriesExp(at, error) * GroupMatrix(state)).norm(),
        1e-11)
        << angle;
    moved.Retract(-error);
    EXPECT_LT((GroupMatrix(moved) - GroupMatrix(state)).norm(), 1e-11) << angle;
  }
}

}  // namespace
}  // namespace pilotage
