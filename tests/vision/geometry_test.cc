// The motion check and the lens's local warps.
#include <gtest/gtest.h>

#include <Eigen/LU>
#include <algorithm>
#include <random>
#include <vector>

#include "tests/support/numeric.h"
#include "tests/vision/scenes.h"
#include "vision/internal/lens_warp.h"
#include "vision/internal/motion_check.h"

namespace pilotage {
namespace {

constexpr double kPixelRad = 1 / 460.0;

TEST(EpipolarError, JacobianAgreesWithDifferences) {
  std::mt19937 random;
  for (int trial = 0; trial < 20; ++trial) {
    const FrameMotion motion = {ExpRotation(RandomVector(random)).matrix(),
                                RandomVector(random).normalized()};
    const BearingPair pair = {RandomVector(random).normalized(),
                              RandomVector(random).normalized()};
    Vector6d jacobian;
    EpipolarError(motion, pair, &jacobian);
    const auto moved = [&](const Eigen::VectorXd& step) {
      return Eigen::VectorXd::Constant(
          1, EpipolarError({ExpRotation(step.head<3>()) * motion.correction,
                            motion.travel + step.tail<3>()},
                           pair));
    };
    EXPECT_LT((jacobian.transpose() - CentralDifference(6, moved)).norm(),
              1e-6);
  }
}

// Every fifth pair is 4 to 12 pixels off its epipolar line.
std::vector<BearingPair> PairsWithOutliers(const Eigen::Vector3d& travel,
                                           const Eigen::Vector3d& missed_turn,
                                           std::mt19937& random) {
  std::uniform_real_distribution<double> uniform(-1, 1);
  std::vector<BearingPair> pairs;
  for (int i = 0; i < 150; ++i) {
    const Eigen::Vector3d point =
        (5 + 3.5 * uniform(random)) *
        Eigen::Vector3d(0.8 * uniform(random), 0.5 * uniform(random), 1);
    Eigen::Vector3d current =
        (point - travel).normalized() + RandomVector(random, 0.15 * kPixelRad);
    if (i % 5 == 0) {
      current += (i % 2 == 0 ? 1 : -1) * (8 + 4 * uniform(random)) * kPixelRad *
                 travel.cross(point).normalized();
    }
    pairs.push_back(
        {ExpRotation(missed_turn) * point.normalized(), current.normalized()});
  }
  return pairs;
}

TEST(MotionCheck, FindsOutliersWhateverTheGyroscopeMissed) {
  std::mt19937 random;
  for (const double missed_rad : {0.0, 0.005, 0.03, 0.15}) {
    int good_lost = 0, bad_kept = 0;
    for (int trial = 0; trial < 20; ++trial) {
      const auto pairs = PairsWithOutliers(
          0.08 * RandomVector(random).normalized(),
          missed_rad * RandomVector(random).normalized(), random);
      MotionCheck check(150);
      const std::vector<bool>& inliers = check.FindInliers(pairs, kPixelRad);
      for (size_t i = 0; i < pairs.size(); ++i) {
        good_lost += i % 5 != 0 && !inliers[i];
        bad_kept += i % 5 == 0 && inliers[i];
      }
    }
    EXPECT_LT(good_lost, 0.01 * 20 * 120) << missed_rad;
    EXPECT_LT(bad_kept, 0.03 * 20 * 30) << missed_rad;
  }
}

TEST(MotionCheck, KeepsEverythingWithoutParallax) {
  std::mt19937 random;
  for (const double turn_rad : {0.0, 0.05}) {
    std::vector<BearingPair> pairs;
    for (int i = 0; i < 60; ++i) {
      const Eigen::Vector3d bearing = RandomVector(random).normalized();
      pairs.push_back({bearing, ExpRotation({0, turn_rad, 0}) * bearing});
    }
    EXPECT_EQ(MotionCheck(60).FindInliers(pairs, kPixelRad),
              std::vector<bool>(60, true));
  }
}

// The first 30 pairs are of the world, passed by a camera that does not turn.
// The other 120 are of a near vehicle that rolls by `roll_rad` as it rises.
std::vector<BearingPair> PairsBehindAVehicle(double roll_rad,
                                             bool established) {
  std::mt19937 random;
  std::uniform_real_distribution<double> uniform(-1, 1);
  std::vector<BearingPair> pairs;
  for (int i = 0; i < 150; ++i) {
    const bool world = i < 30;
    const Eigen::Vector3d point =
        (world ? 5 + 2 * uniform(random) : 2 + uniform(random)) *
        Eigen::Vector3d(0.8 * uniform(random), 0.5 * uniform(random), 1);
    const Eigen::Vector3d moved =
        world ? Eigen::Vector3d(point + Eigen::Vector3d(0.1, 0, 0))
              : Eigen::Vector3d(ExpRotation({0, 0, roll_rad}) * point +
                                Eigen::Vector3d(0, 0.1, 0));
    pairs.push_back(
        {point.normalized(), moved.normalized(), world || established});
  }
  return pairs;
}

void ExpectTheWorldIsKept(const std::vector<bool>& inliers) {
  EXPECT_GE(std::count(inliers.begin(), inliers.begin() + 30, true), 28);
  EXPECT_LE(std::count(inliers.begin() + 30, inliers.end(), true), 6);
}

TEST(MotionCheck, NewTracksDoNotOutvoteEstablishedOnes) {
  ExpectTheWorldIsKept(
      MotionCheck(150).FindInliers(PairsBehindAVehicle(0, false), kPixelRad));
}

TEST(MotionCheck, OnlyAProvenGyroscopeOverrulesTheMajority) {
  const std::vector<BearingPair> pairs = PairsBehindAVehicle(0.03, true);
  MotionCheck check(150);
  const std::vector<bool> untried = check.FindInliers(pairs, kPixelRad);
  EXPECT_GE(std::count(untried.begin() + 30, untried.end(), true), 115);
  for (int frame = 0; frame < 5; ++frame)
    check.FindInliers({pairs.data(), 30}, kPixelRad);
  ExpectTheWorldIsKept(check.FindInliers(pairs, kPixelRad));
}

TEST(LensWarp, JacobiansAgreeWithDifferences) {
  const Camera source = ForwardRig().cameras[0].model, target = TestFisheye();
  const Eigen::Vector2f pixel(650, 90);
  const Eigen::Matrix3d turn = ExpRotation({0.1, 0.4, -0.7}).matrix();
  const Eigen::Vector3d offset(0.05, -0.02, 0.1);
  const auto bearing = [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
    return source.Unproject(pixel.cast<double>() + step).value();
  };
  const auto seen = [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
    return target.Project(turn * bearing(step) + offset).value();
  };
  const PixelRay ray = RayThrough(source, pixel).value();
  EXPECT_LT(
      (ray.d_bearing_d_pixel - CentralDifference(2, bearing, 0.01)).norm(),
      1e-7);
  const WarpedPixel warped = WarpRay(ray, target, turn, offset).value();
  EXPECT_LT((warped.d_pixel_d_source.cast<double>() -
             CentralDifference(2, seen, 0.01))
                .norm(),
            1e-4);
}

TEST(LensWarp, StretchMakesACircleOfBearings) {
  const PixelRay ray = RayThrough(TestFisheye(), {420, 100}).value();
  const Eigen::Matrix2d stretch = LensStretch(ray).cast<double>();
  const Eigen::Matrix<double, 3, 2> axes = ray.d_bearing_d_pixel * stretch;
  EXPECT_GT((stretch - Eigen::Matrix2d::Identity()).norm(), 0.1);
  EXPECT_NEAR(stretch.determinant(), 1, 1e-5);
  EXPECT_NEAR(axes.col(0).norm() / axes.col(1).norm(), 1, 1e-5);
  EXPECT_NEAR(axes.col(0).normalized().dot(axes.col(1).normalized()), 0, 1e-5);
}

}  // namespace
}  // namespace pilotage
