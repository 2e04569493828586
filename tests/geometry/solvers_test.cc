#include <gtest/gtest.h>

#include <algorithm>

#include "geometry/pnp.h"
#include "geometry/triangulation.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

// Points all round the camera, so also behind it.
std::vector<PointBearing> SeePoints(const Pose& world_from_cam, int count,
                                    double noise_rad, std::mt19937& random) {
  std::vector<PointBearing> pairs;
  for (int i = 0; i < count; ++i) {
    const Eigen::Vector3d point = RandomVector(random, 5);
    pairs.push_back(
        {world_from_cam * point,
         (point.normalized() + RandomVector(random, noise_rad)).normalized()});
  }
  return pairs;
}

TEST(P3p, OneSolutionIsTheTruePose) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 200; ++trial) {
    const Pose truth = RandomPose(random);
    const std::vector<PointBearing> pairs = SeePoints(truth, 3, 0, random);
    double closest = 1;
    for (const Pose& pose : SolveP3p({pairs[0], pairs[1], pairs[2]})) {
      closest = std::min(closest, PoseDifference(pose, truth).norm());
    }
    EXPECT_LT(closest, 1e-4) << trial;
  }
}

TEST(Pnp, FindsThePoseAmongOutliersFarFromTheOriginWithATrueCovariance) {
  std::mt19937 random(2);
  double nees = 0;
  for (int trial = 0; trial < 50; ++trial) {
    Pose truth = RandomPose(random);
    truth.translation += Eigen::Vector3d(5e5, 5e6, 100);
    std::vector<PointBearing> pairs = SeePoints(truth, 80, 0.007 / 3, random);
    for (int i = 0; i < 40; ++i) {
      pairs[i].bearing_in_cam = RandomVector(random).normalized();
    }
    const std::optional<PnpResult> result = SolvePnp(pairs);
    ASSERT_TRUE(result);
    EXPECT_GE(result->inliers.size(), 35);
    const Vector6d error = PoseDifference(truth, result->world_from_cam);
    nees += error.dot(result->covariance.inverse() * error) / (6 * 50);
  }
  EXPECT_NEAR(nees, 1, 0.35);
}

TEST(Pnp, RejectsNoiseAndPointsOnALine) {
  std::mt19937 random(3);
  EXPECT_FALSE(SolvePnp(SeePoints(Pose(), 100, 10, random)));
  std::vector<PointBearing> line;
  for (int i = 0; i < 30; ++i) {
    const Eigen::Vector3d point(0.1 * i, 1, 4);
    line.push_back({point, point.normalized()});
  }
  EXPECT_FALSE(SolvePnp(line));
}

TEST(Triangulate, RecoversAPointWithATrueSigma) {
  std::mt19937 random(4);
  const Eigen::Vector3d point(1, -2, 6);
  double nees = 0;
  for (int trial = 0; trial < 300; ++trial) {
    std::vector<Ray> rays;
    for (int i = 0; i < 4; ++i) {
      const Eigen::Vector3d origin = RandomVector(random, 0.5);
      const Eigen::Vector3d seen =
          (point - origin).normalized() + RandomVector(random, 0.002);
      rays.push_back({origin, seen.normalized(), 0.002});
    }
    const std::optional<Triangulation> result = Triangulate(rays);
    ASSERT_TRUE(result);
    const double error =
        result->inverse_range - 1 / (point - rays[0].origin).norm();
    nees += std::pow(error / result->inverse_range_sigma, 2) / 300;
  }
  EXPECT_NEAR(nees, 1, 0.25);
}

TEST(Triangulate, SaysWhenThereIsNoBaselineOrNoSuchPoint) {
  const Ray forward{{0, 0, 0}, {0, 0, 1}, 0.002};
  const std::optional<Triangulation> far =
      Triangulate(std::array{forward, forward});
  ASSERT_TRUE(far);
  EXPECT_GT(far->inverse_range_sigma, 100);
  EXPECT_FALSE(
      Triangulate(std::array{forward, Ray{{1, 0, 0}, {0, 0, -1}, 0.002}}));
}

}  // namespace
}  // namespace pilotage
