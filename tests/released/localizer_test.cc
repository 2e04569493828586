#include "localizer/localizer.h"

#include <gtest/gtest.h>

#include <fstream>
#include <iterator>
#include <memory>
#include <vector>

#include "localizer/checkpoint.h"
#include "localizer/diagnosis/sensor_diagnosis.h"
#include "tests/released/wall_map.h"

namespace released {
namespace {

std::unique_ptr<pilotage::Localizer> LocalizerInWallMap() {
  pilotage::LocalizerOptions options;
  options.filter.kind = pilotage::FilterKind::kMsocSIkf;
  options.front_end.max_tracks = 100;
  options.answer_delay_frames = 1;
  options.follow_matches = true;
  return *pilotage::Localizer::Create(WalkRig(), options,
                                      std::make_shared<WallMap>());
}

std::vector<pilotage::Estimate> Localize(pilotage::Localizer& localizer,
                                         int64_t from_ns, int64_t to_ns,
                                         bool matched) {
  Play(
      from_ns, to_ns, [&](const auto& sample) { localizer.AddImu(sample); },
      [&](const pilotage::Frame& frame) {
        EXPECT_TRUE(
            localizer.AddFrame(matched ? WithMatches(frame) : frame).ok());
      });
  localizer.Flush();
  return localizer.TakeEstimates();
}

void ExpectTruePlacement(const pilotage::Estimate& estimate) {
  ASSERT_TRUE(estimate.motion && estimate.placement) << estimate.reason;
  const pilotage::UncertainPose& stated = estimate.placement->map_from_imu;
  const pilotage::Vector6d error = pilotage::PoseDifference(
      stated.pose, MapFromWorld() * TruthAt(estimate.time_ns).pose());
  EXPECT_LT(error.head<3>().norm(), 0.05);
  EXPECT_LT(error.tail<3>().norm(), 0.01);
  EXPECT_LT(stated.covariance.trace(), 0.1);
}

TEST(ReleasedLocalizer, LocalizesInAMapOfTheCallersOwn) {
  const auto localizer = LocalizerInWallMap();
  EXPECT_TRUE(
      localizer->SetHint({MapFromWorld(), pilotage::PoseCovariance(1, 0.3)})
          .ok());
  const auto estimates = Localize(*localizer, 0, 30 * kFramePeriodNs, true);
  ASSERT_EQ(estimates.size(), 30u);
  EXPECT_STREQ(pilotage::StatusName(estimates.back().status), "LOCALIZED");
  ExpectTruePlacement(estimates.back());
  EXPECT_TRUE(localizer->fault_counts().empty());
  EXPECT_GT(localizer->stage_times().filter_s, 0);
  EXPECT_TRUE(localizer->MakeCheckpoint());
  localizer->SetMap(nullptr);
  localizer->Reset();
  EXPECT_FALSE(localizer->MakeCheckpoint());
}

TEST(ReleasedLocalizer, StartsFromAKnownState) {
  const auto localizer = LocalizerInWallMap();
  localizer->StartFrom(0, TruthAt(0));
  const pilotage::Estimate last =
      Localize(*localizer, 0, 10 * kFramePeriodNs, false).back();
  ASSERT_EQ(last.status, pilotage::TrackingStatus::kOdometry);
  EXPECT_LT((last.motion->local_from_imu.pose.translation -
             TruthAt(last.time_ns).position)
                .norm(),
            0.02);
}

// No match comes at first, so the pose in the map is the checkpoint's.
TEST(ReleasedLocalizer, ResumesACheckpointOfVersion1) {
  std::ifstream file("tests/released/checkpoint-1.txt");
  pilotage::Checkpoint checkpoint;
  file >> checkpoint.version >> checkpoint.frame_time_ns >>
      checkpoint.imu_time_ns;
  checkpoint.values.assign(std::istream_iterator<double>(file), {});
  ASSERT_EQ(checkpoint.version, 1u);

  const auto localizer = LocalizerInWallMap();
  const absl::Status resumed = localizer->Resume(checkpoint, true);
  ASSERT_TRUE(resumed.ok()) << resumed;
  for (int64_t time_ns = checkpoint.imu_time_ns;
       time_ns < checkpoint.frame_time_ns; time_ns += kImuPeriodNs) {
    localizer->AddImu(SampleAt(time_ns));
  }
  const int64_t matched_ns = checkpoint.frame_time_ns + 5 * kFramePeriodNs;
  const auto coasting =
      Localize(*localizer, checkpoint.frame_time_ns, matched_ns, false);
  ASSERT_EQ(coasting.size(), 5u);
  for (const pilotage::Estimate& estimate : coasting)
    ExpectTruePlacement(estimate);
  const pilotage::Estimate last =
      Localize(*localizer, matched_ns + kImuPeriodNs,
               matched_ns + 15 * kFramePeriodNs, true)
          .back();
  EXPECT_EQ(last.status, pilotage::TrackingStatus::kLocalized);
  ExpectTruePlacement(last);
}

TEST(ReleasedLocalizer, DiagnosisPassesSoundSensors) {
  EXPECT_FALSE(pilotage::DiagnoseNoise(WalkRig().imu_noise));
  EXPECT_TRUE(pilotage::DiagnoseNoise({10, 10, 10, 10}));
  pilotage::SensorDiagnosis diagnosis(WalkRig());
  Play(
      0, 30 * kFramePeriodNs,
      [&](const auto& sample) { diagnosis.AddImu(sample); },
      [&](const pilotage::Frame& frame) {
        diagnosis.AddFrameStamp(frame.time_ns);
        diagnosis.AddTracks(frame.time_ns, frame.tracks);
      });
  diagnosis.Finish();
  EXPECT_TRUE(diagnosis.TakeWarnings().empty());
}

}  // namespace
}  // namespace released
