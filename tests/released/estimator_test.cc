#include <gtest/gtest.h>

#include <vector>

#include "estimator/filter.h"
#include "estimator/imu_history.h"
#include "estimator/initializer.h"
#include "estimator/options.h"
#include "estimator/sighting.h"
#include "estimator/stillness.h"
#include "tests/released/wall_map.h"

namespace released {
namespace {

std::vector<pilotage::SeenPoint> SightingsAt(int64_t time_ns) {
  const pilotage::Rig rig = WalkRig();
  std::vector<pilotage::SeenPoint> sightings;
  for (const pilotage::TrackPoint& track : FrameAt(time_ns).tracks) {
    pilotage::SeenPoint seen =
        pilotage::Sight(rig.cameras[track.camera].model, track.pixel, 1)
            .value();
    seen.track_id = track.track_id;
    seen.camera = track.camera;
    sightings.push_back(seen);
  }
  return sightings;
}

pilotage::ImuHistory HistoryOfWalk() {
  pilotage::ImuHistory history;
  for (int i = 0; i <= 800; ++i) history.Add(SampleAt(i * kImuPeriodNs));
  return history;
}

TEST(ReleasedEstimator, SightGivesABearingAndItsNoise) {
  const auto seen = pilotage::Sight(WalkRig().cameras[0].model, {320, 240}, 2);
  ASSERT_TRUE(seen);
  EXPECT_NEAR(seen->bearing.z(), 1, 1e-12);
  EXPECT_NEAR(seen->sigma_rad(), 2 / 400.0, 1e-9);
  EXPECT_NEAR(seen->whitening(0, 0), 200, 1e-6);
}

TEST(ReleasedEstimator, ImuHistoryCarriesAState) {
  constexpr int64_t kSecondNs = 1'000'000'000;
  pilotage::ImuHistory history = HistoryOfWalk();
  EXPECT_FALSE(history.empty() || history.ends_a_gap());
  EXPECT_EQ(history.last_ns(), 4 * kSecondNs);
  EXPECT_LT((history.Carry(TruthAt(0), 0, kSecondNs).position -
             TruthAt(kSecondNs).position)
                .norm(),
            1e-3);
  EXPECT_LT((history.At(1'000'000).accel - SampleAt(1'000'000).accel).norm(),
            1e-3);
  EXPECT_GT(history.MeanForce(0, kSecondNs).normalized().z(), 0.99);
  const std::vector<pilotage::ImuStep> steps =
      history.Steps(0, 2 * kImuPeriodNs);
  ASSERT_EQ(steps.size(), 2u);
  EXPECT_EQ(steps[0].to.time_ns, steps[1].from.time_ns);
  EXPECT_EQ(steps[0].gap_s, 0);
  EXPECT_LT(steps[1].roughness.maxCoeff(), 1e-6);
  history.DropBefore(kSecondNs);
  EXPECT_NEAR(history.first_ns(), kSecondNs, kImuPeriodNs);
}

TEST(ReleasedEstimator, StillnessTellsRestFromMotion) {
  pilotage::Stillness resting, walking;
  std::optional<pilotage::Stillness::Verdict> at_rest, under_way;
  for (int64_t time_ns = 0; time_ns < 30 * kFramePeriodNs;
       time_ns += kFramePeriodNs) {
    at_rest = resting.Observe(time_ns, SightingsAt(0));
    under_way = walking.Observe(time_ns, SightingsAt(time_ns));
  }
  EXPECT_FALSE(under_way);
  ASSERT_TRUE(at_rest);
  EXPECT_TRUE(at_rest->parked);
  EXPECT_LT(at_rest->speed_sigma, 0.1);
}

TEST(ReleasedEstimator, FindStartFindsTheVelocity) {
  std::vector<pilotage::StartFrame> frames;
  for (int64_t i = 1; i <= 8; ++i) {
    frames.push_back(
        {i, i * kFramePeriodNs, SightingsAt(i * kFramePeriodNs), {}});
  }
  const pilotage::StartAttempt attempt =
      pilotage::FindStart(WalkRig(), {}, HistoryOfWalk(), frames);
  ASSERT_TRUE(attempt.start) << attempt.waiting_for;
  EXPECT_NEAR(attempt.start->imu.velocity.norm(),
              TruthAt(attempt.start->time_ns).velocity.norm(), 0.1);
}

TEST(ReleasedEstimator, FilterTracksPlacesSavesAndLoads) {
  const pilotage::Rig rig = WalkRig();
  const pilotage::FilterOptions options{
      *pilotage::ParseFilterKind("msoc-s-ikf"),
      11,
      12,
      1.0,
      0.003,
      0.005,
      0.02,
      300,
      500};
  ASSERT_TRUE(options.Validate().ok());
  const pilotage::ImuHistory history = HistoryOfWalk();
  pilotage::Filter filter(
      rig, options, {0, TruthAt(0), 0, 1e-5 * pilotage::Matrix15d::Identity()});
  int tracks_used = 0, landmarks_used = 0;
  for (int64_t frame = 1; frame <= 30; ++frame) {
    const int64_t time_ns = frame * kFramePeriodNs;
    filter.Propagate(history, time_ns);
    filter.Observe(frame, SightingsAt(time_ns));
    if (frame == 20) {
      filter.Place(frame, MapFromCamAt(time_ns));
      filter.Offer(
          frame,
          *WallMap().Match({.given = WithMatches(FrameAt(time_ns)).matches}),
          true);
    }
    const pilotage::UpdateReport report = filter.Update();
    tracks_used += report.tracks_used;
    landmarks_used += report.landmarks_used;
    EXPECT_TRUE(report.rejected_tracks.empty());
  }
  EXPECT_GT(tracks_used, 20);
  EXPECT_GT(landmarks_used, 20);
  ASSERT_TRUE(filter.placed() && filter.LocalFromCam(30));
  EXPECT_GT(filter.remembered_nuisances(), 0);
  EXPECT_NEAR(filter.time_offset_s(), 0, 0.005);
  const pilotage::ImuState truth = TruthAt(filter.time_ns());
  EXPECT_LT(
      (filter.MotionAt(filter.imu()).velocity_in_local - truth.velocity).norm(),
      0.05);
  EXPECT_LT((filter.PlacementAt(filter.imu()).map_from_imu.pose.translation -
             MapFromWorld() * truth.position)
                .norm(),
            0.05);

  const auto loaded =
      pilotage::Filter::Load(rig, options, filter.time_ns(), filter.Save());
  ASSERT_TRUE(loaded.ok()) << loaded.status();
  EXPECT_LT(pilotage::PoseDifference((*loaded)->MapFromCam().pose,
                                     filter.MapFromCam().pose)
                .norm(),
            1e-9);

  filter.Propagate(history, 31 * kFramePeriodNs);
  filter.Observe(31, SightingsAt(31 * kFramePeriodNs));
  EXPECT_FALSE(filter.HoldStill(0.001, false));
  filter.StopHolding();
  filter.Unplace(true);
  EXPECT_FALSE(filter.placed());
}

}  // namespace
}  // namespace released
