// Losing the view or the place, and finding it again.
#include <gtest/gtest.h>

#include <limits>
#include <thread>

#include "tests/localizer/drive.h"

namespace pilotage {
namespace {

// Six degrees of freedom exceed this about once in a million.
constexpr double kConfidentlyWrong = 6.5;

bool Reached(const SimulatedStep& step, double time_s) {
  return std::abs(step.time_s - time_s) < 1e-6;
}

class BlindFor : public testing::TestWithParam<double> {};

TEST_P(BlindFor, CoastsHonestlyAndIsBackWithinASecond) {
  const double until_s = 8 + GetParam();
  Drive drive;
  drive.simulation.blind = {{8, until_s}};
  for (drive.seed = 1; drive.seed <= 4; ++drive.seed) {
    drive.AddMap(until_s + 4);
    const Outcome outcome = Go(drive, until_s + 4);
    EXPECT_GE(outcome.FirstLocalized(8.15), until_s);
    EXPECT_LE(outcome.FirstLocalized(8.15), until_s + 1) << drive.seed;
    EXPECT_LT(outcome.WorstMapNees(), kConfidentlyWrong) << drive.seed;
    EXPECT_LT(outcome.MapRmse(until_s + 1), 0.07) << drive.seed;
    EXPECT_LT(outcome.WorstOdometryStep(), 0.012 * GetParam()) << drive.seed;
  }
}

INSTANTIATE_TEST_SUITE_P(Seconds, BlindFor, testing::Values(5, 20));

// Splices a later part of the same drive in, as if no time had passed.
TEST(Recovery, CarriedElsewhereItIsNeverLocalizedWrongly) {
  for (const double dark_s : {0.0, 1.0}) {
    Drive drive;
    drive.AddMap(30);
    FeatureSimulation later(drive.rig, drive.path, drive.simulation, drive.map,
                            2);
    for (int i = 0; i < 320; ++i) later.Next();
    drive.edit = [&](SimulatedStep& step, auto&) {
      if (step.time_s < 6) return;
      const SimulatedStep own = std::exchange(step, later.Next());
      for (ImuSample& sample : step.imu)
        sample.time_ns += own.time_ns - step.time_ns;
      for (TrackPoint& point : step.frame.tracks) point.track_id += 1'000'000;
      for (Keypoint& point : step.frame.features.keypoints)
        point.track_id += 1'000'000;
      step.time_s = own.time_s;
      step.frame.time_ns = own.frame.time_ns;
      if (step.time_s < 6 + dark_s) step.frame = {.time_ns = own.frame.time_ns};
    };
    const Outcome outcome = Go(drive, 11);
    EXPECT_LE(outcome.FirstLocalized(6.1), 7 + dark_s);
    for (const Sample& sample : outcome.samples) {
      if (sample.time_s > 6.1 &&
          sample.estimate.status == TrackingStatus::kLocalized) {
        EXPECT_LT(sample.MapError(), 0.15) << sample.time_s;
      }
    }
  }
}

TEST(Recovery, TheOdometryPoseDoesNotJumpWhenTheMapPoseDoes) {
  Drive drive;
  drive.simulation.blind = {{6, 11}};
  drive.simulation.tracker.loss_per_frame = 0.1;
  drive.simulation.tracker.tracks = 40;
  drive.seed = 2;
  drive.simulation.unmapped = {{5, 20}};
  drive.AddMap(24);
  const Outcome outcome = Go(drive, 23);
  EXPECT_EQ(outcome.At(19).estimate.status, TrackingStatus::kCoasting);
  EXPECT_GT(outcome.At(19.9).MapError() - outcome.At(20.65).MapError(), 0.05);
  EXPECT_LT(outcome.WorstOdometryStep(15), 0.005);
}

// A map in which only a guided search finds anything.
class RepetitiveMap : public MapMatcher {
 public:
  explicit RepetitiveMap(std::shared_ptr<const MapMatcher> map)
      : map_(std::move(map)) {}

  absl::StatusOr<MapAnswer> Match(const MapQuery& query) const override {
    return query.map_from_cam ? map_->Match(query) : MapAnswer();
  }

 private:
  std::shared_ptr<const MapMatcher> map_;
};

TEST(Recovery, AHintHelpsAndAWrongOneDoesNoHarm) {
  Drive drive;
  drive.AddMap(5);
  const auto go = [&](bool repetitive, std::optional<double> hint_error_m) {
    drive.edit = [&](SimulatedStep& step,
                     std::unique_ptr<Localizer>& localizer) {
      if (step.time_s > 0) return;
      if (repetitive)
        localizer->SetMap(std::make_shared<RepetitiveMap>(drive.map));
      if (!hint_error_m) return;
      Pose pose = drive.map->options().map_from_local * step.truth.pose();
      pose.translation.x() += *hint_error_m;
      ASSERT_TRUE(localizer->SetHint({pose, PoseCovariance(1, 0.3)}).ok());
    };
    return Go(drive, 5);
  };
  EXPECT_GT(go(true, {}).FirstLocalized(), 5);
  EXPECT_LE(go(true, 0.5).FirstLocalized(), 1);
  const Outcome misled = go(false, 50);
  EXPECT_LE(misled.FirstLocalized(), 1);
  EXPECT_LT(misled.MapRmse(), 0.06);
}

TEST(Recovery, AResetOrAChangeOfMapKeepsTheOdometryFrame) {
  Drive drive;
  drive.AddMap(12);
  drive.edit = [&](SimulatedStep& step, std::unique_ptr<Localizer>& localizer) {
    if (Reached(step, 3)) localizer->Reset();
    if (Reached(step, 6)) localizer->SetMap(nullptr);
    if (Reached(step, 8)) localizer->SetMap(drive.map);
  };
  const Outcome outcome = Go(drive, 12);
  EXPECT_EQ(outcome.At(3.1).estimate.status, TrackingStatus::kInitializing);
  EXPECT_LE(outcome.FirstLocalized(3.1), 4);
  EXPECT_EQ(outcome.At(7).estimate.status, TrackingStatus::kOdometry);
  EXPECT_LE(outcome.FirstLocalized(7), 9);
  EXPECT_LT(outcome.WorstOdometryStep(), 0.02);
  EXPECT_LT(outcome.WorstMapNees(), kConfidentlyWrong);
}

TEST(Recovery, ACheckpointResumesInTheSameFramesWithNoLessCovariance) {
  Drive drive;
  drive.AddMap(12);
  const Outcome unbroken = Go(drive, 12);
  std::vector<ImuSample> sent;
  Frame last_frame;
  drive.edit = [&](SimulatedStep& step, std::unique_ptr<Localizer>& localizer) {
    if (Reached(step, 6)) {
      const Checkpoint checkpoint = *localizer->MakeCheckpoint();
      localizer = *Localizer::Create(drive.rig, drive.options, drive.map);
      ASSERT_TRUE(localizer->Resume(checkpoint, /*same_map=*/true).ok());
      for (const ImuSample& sample : sent) {
        if (sample.time_ns >= checkpoint.imu_time_ns) localizer->AddImu(sample);
      }
      if (last_frame.time_ns > checkpoint.frame_time_ns) {
        ASSERT_TRUE(localizer->AddFrame(last_frame).ok());
      }
    }
    sent.insert(sent.end(), step.imu.begin(), step.imu.end());
    last_frame = step.frame;
  };
  const Outcome resumed = Go(drive, 12);
  EXPECT_LE(resumed.FirstLocalized(6), 6.5);
  EXPECT_LT(resumed.WorstOdometryStep(2), 0.01);
  EXPECT_LT(resumed.MeanMapNees(6), 2);
  for (const double time_s : {6.0, 7.0, 11.0}) {
    const auto spread = [&](const Outcome& outcome) {
      return outcome.At(time_s)
          .estimate.placement->map_from_imu.covariance.trace();
    };
    EXPECT_GE(spread(resumed), spread(unbroken)) << time_s;
  }
}

TEST(Recovery, ADamagedCheckpointIsRefusedOrHarmless) {
  Drive drive;
  drive.AddMap(3);
  Checkpoint sound;
  drive.edit = [&](SimulatedStep& step, std::unique_ptr<Localizer>& localizer) {
    if (Reached(step, 2)) sound = *localizer->MakeCheckpoint();
  };
  Go(drive, 3);
  const auto resumes = [&](const Checkpoint& checkpoint) {
    return (*Localizer::Create(drive.rig, {}, drive.map))
        ->Resume(checkpoint, true)
        .ok();
  };
  EXPECT_TRUE(resumes(sound));
  for (size_t i = 0; i < sound.values.size(); ++i) {
    Checkpoint damaged = sound;
    damaged.values[i] = std::numeric_limits<double>::quiet_NaN();
    EXPECT_FALSE(resumes(damaged)) << i;
  }
  Checkpoint damaged = sound;
  damaged.values.back() = -1;
  EXPECT_FALSE(resumes(damaged));
  damaged.values.pop_back();
  EXPECT_FALSE(resumes(damaged));
  damaged = sound;
  ++damaged.version;
  EXPECT_FALSE(resumes(damaged));
}

TEST(Recovery, ALivePoseNeverWaitsForTheMap) {
  Drive drive;
  drive.AddMap(10);
  std::vector<std::function<void()>> held;
  drive.options.run_query = [&](std::function<void()> task) {
    held.push_back(std::move(task));
  };
  drive.edit = [&](SimulatedStep& step, auto&) {
    if (step.time_s < 5) return;
    for (auto& task : std::exchange(held, {})) std::thread(task).join();
  };
  const Outcome outcome = Go(drive, 8);
  EXPECT_EQ(outcome.At(4.9).estimate.status, TrackingStatus::kOdometry);
  EXPECT_TRUE(outcome.Warned("map_query_failed"));
  EXPECT_LE(outcome.FirstLocalized(), 6);
}

}  // namespace
}  // namespace pilotage
