// The real client against the real server, both in this process, so that the
// sanitizers see all of their threads.
#include "server/server.h"

#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <future>
#include <mutex>
#include <thread>

#include "client/client.h"
#include "evaluation/simulation/feature_simulation.h"
#include "evaluation/simulation/rigs.h"
#include "mapstore/map_store.h"
#include "tests/support/files.h"

namespace pilotage {
namespace {

constexpr int64_t kKeyframePeriodNs = 1'000'000'000;

Rig MonoRig() {
  Rig rig = ForwardRig();
  rig.cameras.resize(1);
  return rig;
}

std::shared_ptr<SimulatedMap> SaddleMap(double x_m) {
  return std::make_shared<SimulatedMap>(
      MonoRig().cameras[0], SamplePath(SaddlePath(21), 80, 0.5),
      SimulatedMapOptions{.map_from_local = {.translation = {x_m, 0, 0}},
                          .sigma_m = 0.01,
                          .sigma_rad = 0.001},
      1);
}

// Keyframes alone, as for robots that bring their own matches.
MapData KeyframesOf(const SimulatedMap& map) {
  MapData data;
  for (const KeyframePose& pose : map.keyframes()) {
    data.keyframes.push_back({.time_ns = pose.id * kKeyframePeriodNs,
                              .pose = pose,
                              .camera = MonoRig().cameras[0].model});
  }
  return data;
}

class SimulatedRobot {
 public:
  SimulatedRobot(const std::string& address, bool replay) {
    client = *Client::Create({.connection = {.address = address},
                              .rig = MonoRig(),
                              .map = "near",
                              .replay = replay,
                              .on_estimate = [this](const Estimate& estimate) {
                                const std::lock_guard lock(mutex_);
                                estimates_.push_back(estimate);
                              }});
  }

  // At 10 frames a second of the robot's time.
  void Drive(int frames, bool wait = true) {
    const Camera camera = MonoRig().cameras[0].model;
    for (int i = 0; i < frames; ++i) {
      SimulatedStep step = simulation_.Next();
      const MapAnswer seen =
          *map_->Match({camera, std::exchange(step.frame.features, {})});
      for (const LandmarkMatch& match : seen.matches) {
        const LandmarkView& view = match.landmark.views[0];
        step.frame.matches.push_back(
            {view.keyframe_id * kKeyframePeriodNs, match.pixel,
             *camera.Project(view.bearing_in_cam),
             view.bearing_in_cam / view.inverse_range});
      }
      for (const ImuSample& sample : step.imu) client->AddImu(sample);
      client->AddFrame(step.frame);
      position = step.truth.position;
      if (wait) {
        ASSERT_TRUE(client->WaitForAnswers().ok());
      }
    }
  }

  // From the truth, in a map that lies `x_m` along.
  double PredictionError(double x_m) const {
    const std::optional<Prediction> now = client->Predict();
    if (!now || !now->map_from_imu) return INFINITY;
    return (now->map_from_imu->pose.translation - position -
            Eigen::Vector3d(x_m, 0, 0))
        .norm();
  }

  // A live session's answers from the map come when they come.
  bool DriveUntilPlaced(double x_m) {
    for (int i = 0; i < 300 && PredictionError(x_m) > 0.3; ++i) {
      Drive(1);
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
    return PredictionError(x_m) <= 0.3;
  }

  std::vector<Estimate> estimates() {
    const std::lock_guard lock(mutex_);
    return estimates_;
  }

  Eigen::Vector3d position = Eigen::Vector3d::Zero();

 private:
  std::shared_ptr<SimulatedMap> map_ = SaddleMap(0);
  FeatureSimulation simulation_{MonoRig(),
                                StartFromRest(SaddlePath(), 1.5),
                                {.query_period_s = 0.3},
                                map_,
                                2};
  std::mutex mutex_;
  std::vector<Estimate> estimates_;

 public:
  std::unique_ptr<Client> client;  // Goes first, since it calls back.
};

class ServerTest : public ::testing::Test {
 protected:
  void SetUp() override {
    {
      const auto store = *OpenMapStore(folder_.path());
      ASSERT_TRUE(store->Publish("near", KeyframesOf(*SaddleMap(0))).ok());
      ASSERT_TRUE(store->Publish("far", KeyframesOf(*SaddleMap(500))).ok());
    }
    maps_ = *Server::Start({.role = ServerRole::kMap,
                            .listen = "127.0.0.1:0",
                            .store = folder_.path()});
    StartWorker();
  }

  void StartWorker() {
    worker_ = *Server::Start({.role = ServerRole::kSession,
                              .listen = address_,
                              .http = "off",
                              .map_server = {.address = maps_->address()},
                              .threads = 3});
    address_ = worker_->address();
  }

  ScratchFolder folder_;
  std::string address_ = "127.0.0.1:0";
  std::unique_ptr<Server> maps_;
  std::unique_ptr<Server> worker_;
};

TEST_F(ServerTest, ManyRobotsAtOnceEachGetTheSamePoses) {
  const auto run = [this] {
    SimulatedRobot robot(address_, /*replay=*/true);
    robot.Drive(70, /*wait=*/false);
    EXPECT_TRUE(robot.client->Finish().ok());
    return robot.estimates();
  };
  std::vector<std::future<std::vector<Estimate>>> runs;
  for (int i = 0; i < 5; ++i)
    runs.push_back(std::async(std::launch::async, run));
  const std::vector<Estimate> first = run();
  ASSERT_EQ(first.size(), 70);
  ASSERT_EQ(first.back().status, TrackingStatus::kLocalized);
  for (auto& other : runs) {
    const std::vector<Estimate> estimates = other.get();
    ASSERT_EQ(estimates.size(), 70);
    EXPECT_EQ(estimates.back().placement->map_from_imu.covariance,
              first.back().placement->map_from_imu.covariance);
  }
}

TEST_F(ServerTest, ALiveRobotChangesItsMapAndResets) {
  SimulatedRobot robot(address_, /*replay=*/false);
  ASSERT_TRUE(robot.DriveUntilPlaced(0));
  robot.client->ChangeMap("far");
  ASSERT_TRUE(robot.DriveUntilPlaced(500));
  EXPECT_EQ(robot.client->state().map, "far");

  robot.client->ChangeMap("");
  robot.Drive(3);
  EXPECT_EQ(robot.estimates().back().status, TrackingStatus::kOdometry);
  EXPECT_EQ(robot.client->state().wanted, WantedFeatures::kNone);
  robot.client->Reset();
  robot.Drive(2);
  EXPECT_EQ(robot.estimates().back().status, TrackingStatus::kInitializing);
}

TEST_F(ServerTest, ARobotHasAPoseThroughAnOutageAndResumesAfterIt) {
  SimulatedRobot robot(address_, /*replay=*/false);
  ASSERT_TRUE(robot.DriveUntilPlaced(0));
  robot.Drive(60);
  worker_.reset();
  const Estimate before = robot.estimates().back();

  // With no server, these calls could only return by not waiting for one.
  std::atomic<bool> done = false;
  std::thread controller([&] {
    for (; !done; std::this_thread::yield())
      EXPECT_TRUE(robot.client->Predict());
  });
  robot.Drive(30, /*wait=*/false);
  done = true;
  controller.join();
  const Prediction coasted = *robot.client->Predict();
  EXPECT_EQ(coasted.status, TrackingStatus::kCoasting);
  const double variance = coasted.map_from_imu->covariance(0, 0);
  EXPECT_GT(variance, before.placement->map_from_imu.covariance(0, 0));
  EXPECT_LT(robot.PredictionError(0), 4 * std::sqrt(variance));

  StartWorker();
  robot.Drive(1);
  ASSERT_TRUE(robot.DriveUntilPlaced(0));
  EXPECT_EQ(robot.client->state().reconnects, 1);
  int64_t last_ns = 0;
  for (const Estimate& estimate : robot.estimates()) {
    EXPECT_GT(estimate.time_ns, std::exchange(last_ns, estimate.time_ns));
    EXPECT_TRUE(estimate.time_ns < before.time_ns || estimate.placement);
  }
}

TEST_F(ServerTest, AReplayLosesNoFrameToAHandOver) {
  SimulatedRobot robot(address_, /*replay=*/true);
  robot.Drive(50);
  robot.Drive(30, /*wait=*/false);
  worker_.reset();
  StartWorker();
  robot.Drive(20);
  ASSERT_TRUE(robot.client->Finish().ok());
  EXPECT_EQ(robot.estimates().size(), 100);
  EXPECT_EQ(robot.estimates().back().status, TrackingStatus::kLocalized);
}

TEST_F(ServerTest, EitherSideMayGoAtAnyMoment) {
  for (int round = 0; round < 6; ++round) {
    std::vector<std::unique_ptr<SimulatedRobot>> robots;
    for (int i = 0; i < 3; ++i) {
      robots.push_back(std::make_unique<SimulatedRobot>(address_, i == 0));
      robots.back()->Drive(5 * round, /*wait=*/i == 1);
    }
    std::thread leaving([&] { robots.clear(); });
    worker_.reset();
    leaving.join();
    StartWorker();
  }
  SimulatedRobot last(address_, /*replay=*/false);
  EXPECT_TRUE(last.DriveUntilPlaced(0));
}

TEST_F(ServerTest, ARefusalEndsTheSessionWithItsCause) {
  const auto client = *Client::Create(
      {.connection = {.address = address_}, .rig = MonoRig(), .map = "attic"});
  EXPECT_TRUE(absl::IsNotFound(client->WaitForAnswers()));
  client->AddFrame({});
  EXPECT_TRUE(absl::IsNotFound(client->Finish().status()));
}

}  // namespace
}  // namespace pilotage
