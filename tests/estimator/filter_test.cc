// The estimator's public classes.
#include "estimator/filter.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "estimator/initializer.h"
#include "estimator/stillness.h"
#include "tests/estimator/scene.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

const Rig kStereo = {
    {{SceneLens()}, {SceneLens(), {.translation = {0.2, 0, 0}}}}};

ImuHistory LevelImu(int64_t period_ns = 5'000'000) {
  ImuHistory imu;
  for (int64_t time_ns = 0; time_ns < 1'500'000'000; time_ns += period_ns) {
    imu.Add({time_ns, {0, 0, 0}, {0, 0, kGravity}});
  }
  return imu;
}

// Frame `index`, at 10 Hz, of a rig that glides along x under a ceiling.
StartFrame GlidingFrame(const Rig& rig, int index, double speed) {
  State truth(rig, {});
  truth.clones[0].local_from_imu.translation.x() = 0.1 * index * speed;
  StartFrame frame{index, index * int64_t{100'000'000}};
  std::mt19937 random(1);
  for (int id = 0; id < 40; ++id) {
    const Eigen::Vector3d point =
        Eigen::Vector3d(0, 0, 5) + RandomVector(random);
    for (int camera = 0; camera < std::ssize(rig.cameras); ++camera) {
      frame.sightings.push_back(ExactView(truth, 0, camera, point).seen);
      frame.sightings.back().track_id = id;
    }
  }
  return frame;
}

TEST(FindStart, TwoCamerasFindASteadySpeedAtAnyImuRateAndOneWaits) {
  const auto attempt = [](const Rig& rig, int64_t period_ns) {
    std::vector<StartFrame> frames;
    for (int i = 1; i <= 10; ++i) frames.push_back(GlidingFrame(rig, i, 1));
    return FindStart(rig, {}, LevelImu(period_ns), frames);
  };
  for (const int64_t period_ns : {100'000, 5'000'000, 40'000'000}) {
    EXPECT_NEAR(attempt(kStereo, period_ns).start.value().imu.velocity.norm(),
                1, 0.02);
  }
  EXPECT_THAT(attempt({{kStereo.cameras[0]}}, 5'000'000).waiting_for,
              testing::HasSubstr("change of speed"));
}

TEST(Stillness, TellsStandingFromCreeping) {
  const auto verdict = [](double speed) {
    Stillness stillness;
    int parked = 0;
    for (int i = 0; i < 100; ++i) {
      const StartFrame frame = GlidingFrame(kStereo, i, speed);
      const auto still = stillness.Observe(frame.time_ns, frame.sightings);
      parked += i >= 50 && still && still->parked;
    }
    return parked;
  };
  EXPECT_EQ(verdict(0), 50);
  EXPECT_EQ(verdict(0.01), 0);
}

std::unique_ptr<Filter> GlidingFilter(const Rig& rig) {
  auto filter = std::make_unique<Filter>(
      rig, FilterOptions(),
      FilterStart{.imu = {.velocity = {1.1, 0, 0}},
                  .covariance = 0.01 * Matrix15d::Identity()});
  const ImuHistory imu = LevelImu();
  for (int i = 1; i <= 14; ++i) {
    const StartFrame frame = GlidingFrame(rig, i, 1);
    filter->Propagate(imu, frame.time_ns);
    filter->Observe(i, frame.sightings);
    filter->Update();
  }
  return filter;
}

TEST(Filter, CorrectsItsSpeedAndLoadsWhatItSaved) {
  const std::unique_ptr<Filter> filter = GlidingFilter(kStereo);
  EXPECT_NEAR(filter->imu().velocity.norm(), 1, 0.05);
  const std::vector<double> saved = filter->Save();
  EXPECT_THAT((*Filter::Load(kStereo, {}, 0, saved))->Save(),
              testing::Pointwise(testing::DoubleNear(1e-12), saved));
  EXPECT_FALSE(
      Filter::Load(kStereo, {.kind = FilterKind::kMscEkf}, 0, saved).ok());
}

TEST(Filter, LoadsAcrossABlockThatCameOrWent) {
  Rig held = kStereo;
  held.cameras[0].mounting_sigma = {0, 0};
  for (const auto& [from, to] :
       {std::pair{kStereo, held}, std::pair{held, kStereo}}) {
    const std::unique_ptr<Filter> filter = GlidingFilter(from);
    const std::unique_ptr<Filter> loaded =
        *Filter::Load(to, {}, 0, filter->Save());
    EXPECT_TRUE(loaded->MotionAt(loaded->imu())
                    .velocity_covariance.isApprox(
                        filter->MotionAt(filter->imu()).velocity_covariance));
  }
}

}  // namespace
}  // namespace pilotage
