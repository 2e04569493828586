// The noise that an IMU's samples are integrated with.
#include <gtest/gtest.h>

#include <numbers>

#include "estimator/imu_history.h"
#include "sensors/time.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

struct Shaking {
  double rate_hz = 200;
  double density = 0;
  double tone = 0;       // At 83 Hz, in m/s^2.
  double cutoff_hz = 0;  // Of a low-pass filter; 0 for none.
};

// The mean density that the filter would use, for a stated one of 0.002.
double AccelDensity(const Shaking& shaking) {
  using std::numbers::pi;
  std::mt19937 random(1);
  ImuHistory history;
  Eigen::Vector3d smooth = Eigen::Vector3d::Zero();
  const double gain =
      shaking.cutoff_hz == 0
          ? 1
          : 1 - std::exp(-2 * pi * shaking.cutoff_hz / shaking.rate_hz);
  for (int i = 0; i < 15 * shaking.rate_hz; ++i) {
    const double time_s = i / shaking.rate_hz;
    smooth +=
        gain *
        (RandomVector(random, shaking.density * std::sqrt(shaking.rate_hz)) -
         smooth);
    const double motion = kGravity + 2 * std::sin(2 * pi * time_s) +
                          shaking.tone * std::sin(2 * pi * 83 * time_s);
    history.Add({ToNanoseconds(time_s), {0, 0, 0}, smooth.array() + motion});
  }
  const std::vector<ImuStep> steps =
      history.Steps(ToNanoseconds(2), history.last_ns());
  double sum = 0;
  for (const ImuStep& step : steps)
    sum += WhiteNoise(step, {}).tail<3>().mean();
  return std::sqrt(sum / static_cast<double>(steps.size()));
}

TEST(ImuNoise, IsAsStatedWhenTheSamplesAgree) {
  EXPECT_NEAR(AccelDensity({.density = 0.002}), 0.002, 0.0001);
}

TEST(ImuNoise, FollowsBroadVibrationAtAnyRate) {
  for (const double rate_hz : {25, 50, 200, 1000}) {
    EXPECT_NEAR(AccelDensity({rate_hz, 0.04}), 0.04, 0.008) << rate_hz;
  }
}

TEST(ImuNoise, LeavesOutAToneAndSeesThroughALowPassFilter) {
  EXPECT_LT(AccelDensity({.density = 0.002, .tone = 5}), 0.003);
  EXPECT_NEAR(AccelDensity({.rate_hz = 1000, .density = 0.04, .cutoff_hz = 80}),
              0.04, 0.008);
}

}  // namespace
}  // namespace pilotage
