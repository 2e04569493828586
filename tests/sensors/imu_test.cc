#include "sensors/imu.h"

#include <gtest/gtest.h>

#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

// A unit circle at 1 m/s, facing along it, read by a biased IMU.
TEST(Imu, IntegratesACircleForwardsAndBack) {
  ImuState state = {.velocity = {1, 0, 0},
                    .gyro_bias = {0.1, 0, 0},
                    .accel_bias = {0, 0, 0.2}};
  const auto sample = [](int i) {
    return ImuSample{
        i * int64_t{5'000'000}, {0.1, 0, 1}, {0, 1, kGravity + 0.2}};
  };
  for (int i = 0; i < 400; ++i)
    state = Integrate(state, sample(i), sample(i + 1));
  EXPECT_LT((state.position - Eigen::Vector3d(std::sin(2), 1 - std::cos(2), 0))
                .norm(),
            1e-5);
  EXPECT_LT((LogRotation(state.rotation) - Eigen::Vector3d(0, 0, 2)).norm(),
            1e-12);
  for (int i = 400; i > 0; --i)
    state = Integrate(state, sample(i), sample(i - 1));
  EXPECT_LT(state.position.norm(), 1e-9);
}

TEST(Imu, InterpolatesLinearly) {
  const ImuSample between = Interpolate({100, {0, 0, 0}, {4, 0, 0}},
                                        {200, {4, 0, 0}, {0, 0, 0}}, 125);
  EXPECT_DOUBLE_EQ(between.gyro.x(), 1);
  EXPECT_DOUBLE_EQ(between.accel.x(), 3);
}

}  // namespace
}  // namespace pilotage
