// Faulty samples and frames: each is dropped or bridged, counted and reported.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <limits>

#include "tests/localizer/drive.h"

namespace pilotage {
namespace {

struct Fault {
  const char* name;
  const char* code;
  double seconds;  // From 5 s on.
  void (*apply)(SimulatedStep&);
};

const Fault kFaults[] = {
    {"RepeatedSamples", "imu_out_of_order", 1,
     [](SimulatedStep& step) { step.imu.push_back(step.imu.back()); }},
    {"BackwardSamples", "imu_out_of_order", 1,
     [](SimulatedStep& step) { std::swap(step.imu[2], step.imu[4]); }},
    {"SampleFromTheFuture", "imu_out_of_order", 0.01,
     [](SimulatedStep& step) { step.imu[3].time_ns += ToNanoseconds(3600); }},
    {"NotANumber", "imu_invalid", 1,
     [](SimulatedStep& step) {
       step.imu[1].accel.y() = std::numeric_limits<double>::quiet_NaN();
     }},
    {"Spikes", "imu_saturated", 1,
     [](SimulatedStep& step) { step.imu[5].gyro.x() = 34.9; }},
    {"StuckAtFullScale", "imu_saturated", 0.2,
     [](SimulatedStep& step) {
       for (ImuSample& sample : step.imu) sample.accel.z() = 39.24;
     }},
    {"HalfASecondWithoutImu", "imu_gap", 0.5,
     [](SimulatedStep& step) { step.imu.clear(); }},
    {"RepeatedFrameStamp", "frame_out_of_order", 0.01,
     [](SimulatedStep& step) { step.frame.time_ns -= ToNanoseconds(0.05); }},
    {"FrameFromTheFuture", "frame_out_of_order", 0.01,
     [](SimulatedStep& step) { step.frame.time_ns += ToNanoseconds(3600); }},
};

class SensorFault : public testing::TestWithParam<Fault> {};

TEST_P(SensorFault, IsSurvivedHonestlyAndReported) {
  Drive drive;
  drive.AddMap(9);
  drive.edit = [](SimulatedStep& step, auto&) {
    if (step.time_s >= 5 && step.time_s < 5 + GetParam().seconds)
      GetParam().apply(step);
  };
  Outcome outcome = Go(drive, 9);
  EXPECT_TRUE(outcome.Warned(GetParam().code));
  EXPECT_GE(outcome.faults[GetParam().code], 1);
  EXPECT_EQ(outcome.faults["filter_restarted"], 0);
  // A dropped frame repeats the last pose, under that pose's own time.
  std::erase_if(outcome.samples, [](const Sample& sample) {
    return sample.estimate.time_ns !=
           kSimulationStartNs + ToNanoseconds(sample.time_s);
  });
  EXPECT_GE(outcome.samples.size(), 179);
  EXPECT_EQ(outcome.samples.back().estimate.status, TrackingStatus::kLocalized);
  EXPECT_LT(outcome.MapRmse(5), 0.05);
  EXPECT_LT(outcome.WorstMapNees(), 5);
}

INSTANTIATE_TEST_SUITE_P(All, SensorFault, testing::ValuesIn(kFaults),
                         [](const auto& info) { return info.param.name; });

TEST(Faults, ImagesAheadOfTheirImuGiveTheSamePoses) {
  Drive drive;
  drive.AddMap(5);
  const Outcome in_step = Go(drive, 5);
  std::vector<ImuSample> late;
  drive.edit = [&](SimulatedStep& step, auto&) {
    late.insert(late.end(), step.imu.begin(), step.imu.end());
    step.imu.clear();
    if (late.size() >= 150 || step.time_s > 4.9) step.imu.swap(late);
  };
  const Outcome ahead = Go(drive, 5);
  for (size_t i = 20; i < ahead.samples.size(); ++i) {
    ASSERT_EQ(ahead.samples[i].MapError(), in_step.samples[i].MapError()) << i;
  }
}

// Both clocks step by `step_s`, at `at_s`.
Outcome WithClockStep(double at_s, double step_s) {
  Drive drive;
  drive.AddMap(8);
  drive.edit = [&](SimulatedStep& step, auto&) {
    const auto restamp = [&](int64_t& time_ns) {
      if (ToSeconds(time_ns - kSimulationStartNs) >= at_s)
        time_ns += ToNanoseconds(step_s);
    };
    restamp(step.frame.time_ns);
    for (ImuSample& sample : step.imu) restamp(sample.time_ns);
  };
  return Go(drive, 8);
}

TEST(Faults, AClockThatIsSetBackCostsNoPose) {
  for (const double at_s : {0.12, 4.01}) {
    for (const double step_s : {-0.4, -100.0}) {
      const Outcome outcome = WithClockStep(at_s, step_s);
      EXPECT_TRUE(outcome.Warned("clock_stepped"));
      for (const Sample& sample : outcome.samples) {
        if (sample.time_s < 1) continue;
        ASSERT_EQ(sample.estimate.status, TrackingStatus::kLocalized)
            << sample.time_s;
      }
      EXPECT_LT(outcome.MeanMapNees(6), 3);
    }
  }
}

TEST(Faults, AClockThatIsSetForwardStartsAfresh) {
  for (const double at_s : {0.12, 4.01}) {
    for (const double step_s : {5.0, 3600.0, 1e9}) {
      const Outcome outcome = WithClockStep(at_s, step_s);
      EXPECT_TRUE(outcome.Warned(step_s > 60 ? "clock_stepped" : "imu_gap"));
      EXPECT_LE(outcome.FirstLocalized(at_s + 0.1), at_s + 1.2);
      EXPECT_LT(outcome.WorstMapNees(), 5);
    }
  }
}

TEST(Faults, FramesAtAnyRateStartAFilterOfAnyWindow) {
  for (const double rate_hz : {5, 40, 100}) {
    for (const int clones : {6, 11}) {
      Drive drive;
      drive.simulation.frame_rate_hz = rate_hz;
      drive.options.filter.max_clones = clones;
      drive.AddMap(3);
      // A match of the robot's own asks for a place in the window.
      drive.edit = [](SimulatedStep& step, auto&) {
        if (step.frame.features.keypoints.empty())
          step.frame.matches.emplace_back();
      };
      EXPECT_LT(Go(drive, 3).FirstMotion(), 3) << rate_hz << " " << clones;
    }
  }
}

TEST(Faults, AFrameThatDoesNotFitTheRigIsRefusedWithTheCure) {
  const auto localizer = *Localizer::Create(ForwardRig(), {}, nullptr);
  const auto complaint = [&](Frame frame) {
    return std::string(localizer->AddFrame(std::move(frame)).message());
  };
  EXPECT_THAT(complaint({.images = {{2, 2, {1, 2, 3, 4}}}}),
              testing::HasSubstr("is 2x2 but its calibration is for 752x480"));
  EXPECT_THAT(complaint({.tracks = {{7, 2, {1, 1}}}}),
              testing::HasSubstr("track 7 of camera 2"));
  EXPECT_THAT(complaint({.features = {"any/1", 32, {{}}, {}}}),
              testing::HasSubstr("descriptor"));
  localizer->Flush();
  EXPECT_TRUE(localizer->TakeEstimates().empty());
}

}  // namespace
}  // namespace pilotage
