#include <gtest/gtest.h>

#include <vector>

#include "evaluation/metrics/accuracy.h"
#include "evaluation/metrics/truth.h"
#include "evaluation/simulation/path.h"
#include "evaluation/study/filter_errors.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

std::vector<PosePair> MovedPath(const Path& path,
                                const Pose& truth_from_estimate) {
  std::vector<PosePair> pairs;
  for (const Pose& truth : SamplePath(path, 200, 0.1)) {
    pairs.push_back({truth_from_estimate.Inverse() * truth, truth});
  }
  return pairs;
}

TEST(Truth, IsInterpolatedButNotAcrossGaps) {
  const auto at = [](double time_s) {
    return StampedPose{ToNanoseconds(time_s), {.translation = {time_s, 0, 0}}};
  };
  const std::vector<StampedPose> truth = {at(0), at(0.1), at(1.1)};
  EXPECT_NEAR(TruthAt(truth, ToNanoseconds(0.03))->translation.x(), 0.03, 1e-9);
  for (const double time_s : {-0.01, 0.11, 0.6, 1.11}) {
    EXPECT_FALSE(TruthAt(truth, ToNanoseconds(time_s))) << time_s;
  }
  for (const double time_s : {-0.0005, 0.1005, 1.0995, 1.1005}) {
    EXPECT_TRUE(TruthAt(truth, ToNanoseconds(time_s))) << time_s;
  }
  EXPECT_TRUE(TruthAt(truth, ToNanoseconds(0.6), 2));
  EXPECT_FALSE(TruthAt({}, 0));
}

TEST(Alignment, FindsTheTransformOfCurvesLinesAndPoints) {
  const Pose turned{YawPitchRoll(2.5), {465'000, 5'247'000, 3}};
  const Pose tilted{YawPitchRoll(2.5, 0.7, -1), {4, 5, 6}};
  const Path line = [](double time_s) {
    return Pose{.translation = {time_s, 0, 0}};
  };
  for (const Path& path : {SaddlePath(), line, ParkAfter(line, -9)}) {
    const auto error = [&](const Pose& transform, Alignment alignment) {
      std::vector<PosePair> pairs = MovedPath(path, transform);
      MoveEstimates(FitAlignment(pairs, alignment), pairs);
      const Accuracy accuracy = MeasureAccuracy(pairs);
      return accuracy.position_m.max + accuracy.rotation_rad.max;
    };
    EXPECT_LT(error(turned, Alignment::kYaw), 1e-5);
    EXPECT_LT(error(tilted, Alignment::kSe3), 1e-5);
    EXPECT_GT(error(tilted, Alignment::kYaw), 0.5);
    EXPECT_GT(error(tilted, Alignment::kNone), 0.5);
  }
}

TEST(RelativeErrors, SeeAScaleErrorAndNoRigidMove) {
  std::vector<PosePair> pairs;
  const Pose moved{YawPitchRoll(1, 2, 3), {4, 5, 6}};
  for (int i = 0; i <= 80; ++i) {
    pairs.push_back({moved * Pose{.translation = {1.02 * i / 4, 0, 0}},
                     {.translation = {i / 4.0, 0, 0}}});
  }
  const std::vector<RelativeError> errors = RelativeErrors(pairs);
  ASSERT_EQ(errors.size(), 2U);
  EXPECT_EQ(errors[1].length_m, 10);
  EXPECT_EQ(errors[1].segments, 41);
  EXPECT_NEAR(errors[1].position_m, 0.2, 1e-9);
  EXPECT_NEAR(errors[1].rotation_rad, 0, 1e-9);
}

TEST(Nees, UsesEachBlocksOwnCovariance) {
  std::mt19937 random(1);
  const Matrix6d root = RandomMatrix(6, 6, random);
  const Matrix6d covariance = root * root.transpose();
  const Vector6d error = RandomMatrix(6, 1, random);
  const auto block = [&](int first) {
    const Eigen::Vector3d part = error.segment<3>(first);
    return part.dot(covariance.block<3, 3>(first, first).inverse() * part) / 3;
  };
  EXPECT_NEAR(NeesOf(error, covariance)->position, block(0), 1e-9);
  EXPECT_NEAR(NeesOf(error, covariance)->rotation, block(3), 1e-9);
  EXPECT_NEAR(NeesOf(root * error, covariance)->pose, error.squaredNorm() / 6,
              1e-6);
  EXPECT_FALSE(NeesOf(error, Matrix6d::Zero()));
  EXPECT_FALSE(NeesOf(error, -covariance));
}

// The stated covariance must be J P J^T, where J is the derivative of the
// filter's own error by the errors that an Estimate describes.
TEST(FilterErrors, CovariancesFollowTheErrorsByFiniteDifferences) {
  std::mt19937 random(2);
  const Eigen::MatrixXd root = RandomMatrix(12, 12, random);
  const Eigen::MatrixXd joint = root * root.transpose();
  const Motion motion{{RandomPose(random, 10), joint.topLeftCorner<6, 6>()}};
  const Placement placement{.map_from_local = {RandomPose(random, 10),
                                               joint.bottomRightCorner<6, 6>()},
                            .cross_covariance = joint.topRightCorner<6, 6>()};
  for (const FilterKind kind : {FilterKind::kMscSEkf, FilterKind::kMsocSIkf}) {
    for (const bool relative : {false, true}) {
      const auto error = [&](const Eigen::VectorXd& step) {
        const Pose local = Perturb(motion.local_from_imu.pose, step.head<6>());
        const Pose map = Perturb(placement.map_from_local.pose, step.tail<6>());
        return relative
                   ? RelativeTransformError(kind, motion, placement, local, map)
                   : LocalPoseError(kind, motion, local);
      };
      const Eigen::MatrixXd jacobian = CentralDifference(
          12, [&](const Eigen::VectorXd& step) { return error(step).own; });
      const QuantityError off = error(Eigen::VectorXd::Constant(12, 0.01));
      EXPECT_TRUE(off.own_covariance.isApprox(
          jacobian * joint * jacobian.transpose(), 1e-6));
      EXPECT_EQ(off.own == off.plain, kind == FilterKind::kMscSEkf);
    }
  }
}

}  // namespace
}  // namespace pilotage
