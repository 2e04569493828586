#include "mapping/internal/bundle.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "mapping/internal/error_modes.h"
#include "mapping/internal/pose_errors.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

constexpr double kBearingSigmaRad = 0.001;

Pose CorridorPose(int index) {
  return {ExpRotation({0, 0.2 * std::sin(0.3 * index), 0}),
          {0.3 * index, 0.2 * std::cos(0.5 * index), 0}};
}

// A stereo camera that moves along a wall 5 m away, with noisy measurements.
// The first pose is fixed, and the others start at the truth.
Bundle CorridorBundle(int states, unsigned seed) {
  std::mt19937 layout(7), random(seed);
  Bundle bundle{.rigs = {{}}};
  for (int i = 0; i < states; ++i) {
    bundle.states.push_back(
        {.world_from_body = CorridorPose(i), .fixed = i == 0, .rig = 0});
  }
  const Eigen::Vector2d offset_and_scale = RandomVector(random).head<2>();
  for (int first = 0; first + 1 < states; ++first) {
    for (int count = 0; count < 15; ++count) {
      Bundle::Point point{CorridorPose(first) * Eigen::Vector3d(0.5, 0, 5) +
                          RandomVector(layout)};
      for (int i = first; i < std::min(states, first + 5); ++i) {
        const Eigen::Vector3d seen = CorridorPose(i).Inverse() * point.in_world;
        RangeFactor range{Eigen::Vector3d::Zero(), 1 / seen.norm(), 0.005};
        const Eigen::Vector2d d_range(
            1, 0.005 * range.inverse_range / range.sigma);
        range.inverse_range += range.sigma * (d_range.dot(offset_and_scale) +
                                              RandomVector(random).x());
        const Eigen::Vector3d bearing =
            seen.normalized() + RandomVector(random, kBearingSigmaRad);
        point.views.push_back(
            {i,
             {Eigen::Vector3d::Zero(), bearing.normalized(), kBearingSigmaRad},
             range});
        point.views.back().d_range_d_rig.tail<2>() = d_range;
      }
      bundle.points.push_back(point);
    }
  }
  return bundle;
}

// By a dense inverse; the rows of the fixed first pose are zero.
Eigen::MatrixXd DenseCovariance(const Bundle& bundle) {
  const Eigen::MatrixXd information = StateInformation(bundle).toDense();
  const Eigen::Index free = information.rows() - 6;
  const Eigen::Index poses = 6 * std::ssize(bundle.states);
  const Eigen::MatrixXd root =
      Whitening(information.bottomRightCorner(free, free));
  Eigen::MatrixXd covariance = Eigen::MatrixXd::Zero(poses, poses);
  covariance.bottomRightCorner(poses - 6, poses - 6) =
      root.leftCols(poses - 6).transpose() * root.leftCols(poses - 6);
  return covariance;
}

// The covariance that a filter assumes, from own parts and shared modes.
Eigen::MatrixXd StatedCovariance(const std::vector<KeyframePose>& keyframes) {
  const Eigen::Index rows = 6 * std::ssize(keyframes);
  Eigen::MatrixXd covariance = Eigen::MatrixXd::Zero(rows, rows);
  std::map<uint32_t, Eigen::MatrixXd> blocks;
  for (Eigen::Index i = 0; i < std::ssize(keyframes); ++i) {
    covariance.block<6, 6>(6 * i, 6 * i) = keyframes[i].own_covariance;
    for (const SharedError& modes : keyframes[i].shared) {
      blocks.try_emplace(modes.id, Eigen::MatrixXd::Zero(rows, 6))
          .first->second.middleRows<6>(6 * i) = modes.loading;
    }
  }
  for (const auto& [id, block] : blocks)
    covariance += block * block.transpose();
  return covariance;
}

TEST(Bundle, RecoversPosesDespiteWrongViews) {
  Bundle bundle = CorridorBundle(12, 1);
  std::mt19937 random(2);
  for (size_t i = 1; i < bundle.states.size(); ++i) {
    bundle.states[i].world_from_body =
        bundle.states[i].world_from_body * RandomPose(random, 0.05, 0.017);
  }
  for (size_t i = 0; i < bundle.points.size(); i += 4) {
    Eigen::Vector3d& direction =
        bundle.points[i].views.back().ray_in_body.direction;
    direction = (direction + RandomVector(random, 0.1)).normalized();
  }
  ASSERT_TRUE(Adjust({.outlier_sigmas = 12}, bundle).ok());
  ASSERT_TRUE(Adjust({}, bundle).ok());
  const Vector6d error =
      PoseDifference(bundle.states.back().world_from_body, CorridorPose(11));
  EXPECT_LT(error.tail<3>().norm(), 0.01);
  EXPECT_LT(error.head<3>().norm(), 0.1);  // Mostly the stereo rig's own bias.
}

TEST(Bundle, ErrorsMatchTheirCovariance) {
  constexpr int kRuns = 20, kStates = 8, kFree = 6 * (kStates - 1);
  double nees = 0;
  for (int run = 0; run < kRuns; ++run) {
    Bundle bundle = CorridorBundle(kStates, run);
    ASSERT_TRUE(Adjust({}, bundle).ok());
    const Eigen::MatrixXd factor =
        PoseErrors::Of(bundle)->Factor(5).bottomRows(kFree);
    Eigen::VectorXd error(kFree);
    for (int i = 1; i < kStates; ++i) {
      error.segment<6>(6 * i - 6) =
          PoseDifference(bundle.states[i].world_from_body, CorridorPose(i));
    }
    nees += (Whitening(factor * factor.transpose()) * error).squaredNorm() /
            (kFree * kRuns);
  }
  EXPECT_NEAR(nees, 1, 0.2);
}

// Every view sees this error of the lens as the same turn, which the poses
// undo.
TEST(PoseErrors, LeaveOutATurnThatOnlyMakesUpForTheLens) {
  Bundle bundle = CorridorBundle(6, 1);
  const RowMatrix exact = PoseErrors::Of(bundle)->Factor(5);
  for (Bundle::Point& point : bundle.points) {
    for (Bundle::View& view : point.views) {
      if (view.state == 0) continue;
      const Eigen::Vector3d seen =
          CorridorPose(view.state).Inverse() * point.in_world;
      view.d_ray_d_optics.col(0) =
          RayFactor(view.ray_in_body).across() *
          Eigen::Vector3d(0, 0.01, 0).cross(seen.normalized());
    }
  }
  const PoseErrors errors = *PoseErrors::Of(bundle);
  EXPECT_NEAR(errors.RigCovariance(0)(0, 0), 1, 0.01);
  EXPECT_GT(DenseCovariance(bundle)(10, 10), 0.99e-4);
  EXPECT_NEAR(errors.Factor(5).row(10).norm() / exact.row(10).norm(), 1, 0.01);
}

TEST(PoseErrors, RefusesAPoseThatNothingHolds) {
  Bundle bundle = CorridorBundle(4, 1);
  bundle.states.emplace_back();
  EXPECT_EQ(PoseErrors::Of(bundle).status().code(),
            absl::StatusCode::kFailedPrecondition);
}

TEST(PoseErrors, FreePosesFollowAFixedOneRigidly) {
  const Bundle bundle = CorridorBundle(10, 1);
  RowMatrix errors = RowMatrix::Zero(60, 6);
  errors.topRows<6>().setIdentity();
  const Matrix6d expected =
      ShiftError(CorridorPose(9).translation - CorridorPose(0).translation);
  EXPECT_LT((PoseErrors::Of(bundle)->Follow(errors).bottomRows<6>() - expected)
                .norm(),
            0.02);
}

// A filter averages over windows of keyframes, and triangulates from the
// differences of neighbours. Neither may look better than it is.
TEST(ErrorModes, KeepMarginalsMeansAndDifferences) {
  constexpr int kStates = 120;
  const Bundle bundle = CorridorBundle(kStates, 1);
  std::vector<KeyframePose> keyframes;
  for (int i = 0; i < kStates; ++i)
    keyframes.push_back({.map_from_cam = CorridorPose(i)});
  AssignErrorModes(PoseErrors::Of(bundle)->Factor(5), {}, keyframes);
  const Eigen::MatrixXd truth = DenseCovariance(bundle);
  const Eigen::MatrixXd stated = StatedCovariance(keyframes);
  // The least and the greatest ratio of stated to true variance, over all axes
  // and places, of a weighted sum of keyframes in a row.
  const auto ratios = [&](const std::vector<double>& weights) {
    std::vector<double> all;
    for (size_t row = 6; row + 6 * weights.size() <= size_t{6} * kStates;
         ++row) {
      double top = 0, bottom = 0;
      for (size_t a = 0; a < weights.size(); ++a) {
        for (size_t b = 0; b < weights.size(); ++b) {
          top += weights[a] * weights[b] * stated(row + 6 * a, row + 6 * b);
          bottom += weights[a] * weights[b] * truth(row + 6 * a, row + 6 * b);
        }
      }
      all.push_back(top / bottom);
    }
    std::sort(all.begin(), all.end());
    return Eigen::Vector3d(all.front(), all[all.size() / 2], all.back());
  };
  for (const KeyframePose& keyframe : keyframes)
    EXPECT_LE(keyframe.shared.size(), 5u);
  const Eigen::Vector3d single = ratios({1});
  EXPECT_GT(single[0], 0.99);
  EXPECT_LT(single[1], 1.1);
  EXPECT_GT(ratios(std::vector<double>(4, 1))[0], 0.9);
  EXPECT_GT(ratios(std::vector<double>(30, 1))[0], 0.9);
  const Eigen::Vector3d difference = ratios({1, -1});
  EXPECT_GT(difference[0], 0.9);
  EXPECT_LT(difference[1], 2.5);
}

}  // namespace
}  // namespace pilotage
