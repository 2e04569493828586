// The estimator's parts, each alone.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "estimator/internal/feature_database.h"
#include "estimator/internal/updaters/map_updater.h"
#include "estimator/internal/updaters/slam_feature_updater.h"
#include "estimator/internal/updaters/zero_velocity_updater.h"
#include "tests/estimator/scene.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

TEST(StateLayout, BlocksFollowEachOtherAndTheRigDecidesThem) {
  StateLayout layout;
  const Block first = layout.Add("first", 3);
  const Block second = layout.Add("second", 2);
  EXPECT_THAT(Columns({second, first}), testing::ElementsAre(3, 4, 0, 1, 2));
  EXPECT_EQ(first.Through(second).size, layout.size());
  EXPECT_EQ(layout.blocks()[1].first, "second");

  Rig rig{{{SceneLens()}, {SceneLens()}}};
  const int size = State(rig, {}).size();
  rig.cameras[1].mounting_sigma = {0, 0};
  EXPECT_EQ(State(rig, {}).size(), size - 6);
}

TEST(FeatureDatabase, HandsOutEachObservationOnceAndWithinTheWindow) {
  constexpr int kWindow = 7;
  FeatureDatabase tracks(kWindow);
  std::mt19937 random(1);
  std::map<std::pair<int64_t, int>, int> uses;
  std::vector<FeatureObservation> seen(30);
  int64_t next_id = 0;
  for (int frame = 0; frame <= 100; ++frame) {
    for (FeatureObservation& one : seen) {
      if (frame == 0 || random() % 12 == 0) one.track_id = next_id++;
      if (frame < 100) uses[{one.track_id, frame}] = 0;
    }
    std::vector<FeatureObservation> given = seen;
    given.push_back(seen[0]);
    if (frame == 100) given.clear();
    tracks.Add(frame, given);
    for (const TrackSegment& segment : tracks.TakeDue(0)) {
      for (const CloneObservation& one : segment.observations) {
        ++uses.at({segment.track_id, one.clone});
        EXPECT_LT(frame - one.clone, kWindow);
      }
    }
    tracks.Prune();
  }
  EXPECT_THAT(uses, testing::Each(testing::Pair(testing::_, 1)));
  EXPECT_EQ(tracks.MatchOf(seen[0].track_id), nullptr);
}

// A stereo rig that glides sideways past points 5 m away, with exact sensors.
class Glide : public testing::Test {
 protected:
  static State Start() {
    State state({{{SceneLens()}, {SceneLens(), {.translation = {0.2, 0, 0}}}}},
                {.max_clones = 6, .max_state_features = 2});
    state.imu.velocity = {1, 0, 0};
    return state;
  }

  Glide() {
    for (int i = 0; i < 300; ++i)
      imu_.Add({i * 5'000'000, {0, 0, 0}, {0, 0, kGravity}});
    std::mt19937 random(1);
    for (Eigen::Vector3d& point : points_)
      point = Eigen::Vector3d(0, 0, 5) + RandomVector(random);
  }

  // The first point may be seen `shift` away from its place.
  void Step(const Eigen::Vector3d& shift = Eigen::Vector3d::Zero()) {
    core_.Propagate(imu_, ++frame_ * 100'000'000);
    core_.AddClone(frame_);
    State truth = Start();
    truth.clones[0].local_from_imu.translation.x() = 0.1 * frame_;
    std::vector<FeatureObservation> seen;
    for (int id = 0; id < std::ssize(points_); ++id) {
      for (const int camera : {0, 1}) {
        seen.push_back(
            ExactView(truth, 0, camera, points_[id] + (id == 0) * shift).seen);
        seen.back().track_id = id;
      }
    }
    tracks_.Add(core_.CloneOfAge(0), seen);
  }

  double SpeedVariance() const {
    return core_.Covariance(core_.blocks().velocity).trace();
  }

  FilterCore core_ = CoreOf(Start(), 1e-4);
  FeatureDatabase tracks_{6};
  ImuHistory imu_;
  std::array<Eigen::Vector3d, 20> points_;
  int frame_ = 0;
};

TEST_F(Glide, FilterCoreKeepsAWindowOfClones) {
  for (int i = 0; i < 9; ++i) {
    Step();
    core_.MarginalizeOldestClone();
  }
  EXPECT_EQ(core_.CloneOfFrame(4), -1);
  EXPECT_EQ(core_.CloneOfFrame(5), core_.CloneOfAge(4));
  EXPECT_NEAR(core_.state()
                  .clones[core_.CloneOfFrame(5)]
                  .local_from_imu.translation.x(),
              0.5, 1e-9);
}

TEST_F(Glide, MsckfUpdaterUsesStillPointsAndRefusesOneThatMoves) {
  for (int i = 0; i < 5; ++i) Step({0, 0.3 * (i % 2), 0});
  const double before = SpeedVariance();
  MsckfUpdater msckf;
  for (const TrackSegment& segment : tracks_.TakeDue(6)) {
    EXPECT_EQ(msckf.Add(core_, segment.observations).has_value(),
              segment.track_id != 0);
  }
  msckf.Update(core_);
  EXPECT_LT(SpeedVariance(), before / 2);
  EXPECT_NEAR(core_.state().imu.velocity.x(), 1, 1e-6);
}

TEST_F(Glide, SlamFeatureUpdaterKeepsAPointUntilItFailsTheGateTwice) {
  for (int i = 0; i < 5; ++i) Step();
  MsckfUpdater msckf;
  SlamFeatureUpdater slam(2);
  std::vector<TrackSegment> segments = tracks_.TakeDue(6);
  std::vector<SlamFeatureUpdater::Candidate> candidates;
  for (TrackSegment& segment : segments) {
    const TrackFit fit = *msckf.Add(core_, segment.observations);
    if (segment.track_id < 2) candidates.push_back({&segment, fit});
  }
  slam.Initialize(core_, tracks_, candidates);
  msckf.Update(core_);
  const auto update = [&](double shift_m) {
    slam.LeaveOldestClone(core_);
    core_.MarginalizeOldestClone();
    Step({0, shift_m, 0});
    return slam.Update(core_, tracks_, 1);
  };
  for (int i = 0; i < 6; ++i) EXPECT_EQ(update(0).used, 2);
  EXPECT_THAT(update(1).rejected_tracks, testing::IsEmpty());
  EXPECT_THAT(update(-1).rejected_tracks, testing::ElementsAre(0));
}

TEST_F(Glide, ZeroVelocityUpdaterHoldsOnlyWhatMayBeStill) {
  Step();
  Step();
  const ZeroVelocityUpdater zero_velocity;
  EXPECT_FALSE(zero_velocity.Update(core_, 0.01, false));
  core_.AddNoise(core_.blocks().velocity, Eigen::Matrix3d::Identity().eval());
  Step();
  EXPECT_TRUE(zero_velocity.Update(core_, 0.01, false));
  EXPECT_LT(core_.state().imu.velocity.norm(), 0.05);
}

TEST_F(Glide, MapUpdaterFindsTheMapAndDropsAWrongMatch) {
  Step();
  core_.SetMapTransform({0, 0, 0}, {.translation = {0.1, -0.05, 0.1}},
                        PoseCovariance(1, 0.3));
  MapAnswer answer{.keyframes = {{7, Pose(), PoseCovariance(1e-3, 1e-4)}}};
  for (int id = 0; id < std::ssize(points_); ++id) {
    const Eigen::Vector3d point = points_[id] + Eigen::Vector3d(id == 3, 0, 0);
    answer.matches.push_back({.track_id = id,
                              .landmark = {static_cast<uint64_t>(id),
                                           point,
                                           {{7, point.normalized(), 1e-3,
                                             1 / point.norm(), 1e-3}}}});
  }
  MapUpdater map({}, 0);
  map.Offer(core_, tracks_, frame_, answer, /*follow=*/true);
  for (TrackSegment& segment : tracks_.TakeDue(0))
    map.Add(core_, tracks_, segment);
  UpdateReport report;
  map.Update(core_, tracks_, report);
  EXPECT_EQ(report.new_landmarks_offered, 20);
  EXPECT_EQ(report.followed_landmarks, 19);
  EXPECT_EQ(tracks_.MatchOf(3)->landmark, nullptr);
  EXPECT_LT(core_.state().local_from_map.translation.norm(), 0.02);
}

}  // namespace
}  // namespace pilotage
