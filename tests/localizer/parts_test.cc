// The localizer's parts, each alone.
#include <gtest/gtest.h>

#include "localizer/internal/measurement_queue.h"
#include "localizer/internal/relocalizer.h"
#include "localizer/internal/status_machine.h"
#include "tests/localizer/drive.h"

namespace pilotage {
namespace {

TEST(StatusMachine, ARobotIsLostOnlyOnceItHasHadAMapPose) {
  using enum TrackingStatus;
  const std::pair<StatusMachine::Event, TrackingStatus> story[] = {
      {StatusMachine::kNoFilter, kInitializing},
      {StatusMachine::kMatched, kInitializing},
      {StatusMachine::kRunning, kOdometry},
      {StatusMachine::kWithdrawn, kOdometry},
      {StatusMachine::kMatched, kLocalized},
      {StatusMachine::kUnmatched, kCoasting},
      {StatusMachine::kNoFilter, kLost},
      {StatusMachine::kRunning, kLost},
      {StatusMachine::kMatched, kLocalized},
      {StatusMachine::kWithdrawn, kLost},
      {StatusMachine::kMapChanged, kOdometry},
      {StatusMachine::kNoFilter, kInitializing}};
  StatusMachine machine;
  for (const auto& [event, status] : story) {
    machine.Handle(event);
    EXPECT_EQ(machine.status(), status) << event;
  }
}

TEST(MeasurementQueue, AFrameWaitsForItsSamplesAndSeesNoLaterOnes) {
  constexpr int64_t kMs = 1'000'000;
  FaultLog faults;
  MeasurementQueue queue(10 * kMs, &faults);
  queue.AddFrame({.time_ns = 100 * kMs});
  for (int ms = 0; ms <= 500; ms += 5) {
    if (ms <= 130) {
      EXPECT_FALSE(queue.Next(20 * kMs, false)) << ms;
    }
    queue.AddImu({ms * kMs, {1e-3 * ms, 0, 0}});
  }
  EXPECT_EQ(queue.Next(20 * kMs, false).value().time.time_ns, 110 * kMs);
  EXPECT_EQ(queue.imu().last_ns(), 130 * kMs);
  EXPECT_TRUE(faults.counts().empty());
}

TEST(MeasurementQueue, FramesDoNotPileUpWithoutAnImu) {
  FaultLog faults;
  MeasurementQueue queue(0, &faults);
  int answered = 0;
  for (int64_t i = 0; i < 100; ++i) {
    queue.AddFrame({.time_ns = i * 100'000'000});
    while (queue.Next(0, false)) ++answered;
  }
  EXPECT_GE(answered, 75);
}

TEST(Relocalizer, PlacesAFilterOnlyWhenTwoFixesAgree) {
  const Rig rig = ForwardRig();
  const Pose& local_from_cam = rig.cameras[0].imu_from_cam;
  // The same view, at a place that lies this far along the map's x axis.
  const auto reply_at = [&](int frame, double x) {
    const Pose map_from_cam = Pose{.translation = {x, 0, 0}} * local_from_cam;
    Reply reply{frame, frame * 100'000'000, {}, Fix{map_from_cam, 0.1, 0.03}};
    reply.answer.keyframes = {{0, map_from_cam, PoseCovariance(0.01, 0.001)}};
    for (int i = 0; i < 25; ++i) {
      const Eigen::Vector3d point(i % 5 - 2, 0.1 * i - 1.2, 4 + i % 3);
      reply.answer.matches.push_back(
          {*rig.cameras[0].model.Project(point),
           1,
           kNoTrack,
           {static_cast<uint64_t>(i),
            map_from_cam * point,
            {{0, point.normalized(), 2e-3, 1 / point.norm(), 0.01}}}});
    }
    return reply;
  };
  Filter filter(rig, {}, {});
  Relocalizer relocalizer;
  int frame = 0;
  for (const double x : {5.0, 9.0, 30.0, 30.0}) {
    EXPECT_FALSE(filter.placed()) << frame;
    filter.Observe(++frame, {});
    const Reply reply = reply_at(frame, x);
    relocalizer.Update(filter, {&reply, 1}, reply.time_ns, true, false);
  }
  ASSERT_TRUE(filter.placed());
  EXPECT_NEAR(
      filter.PlacementAt(filter.imu()).map_from_imu.pose.translation.x(), 30,
      0.01);
}

}  // namespace
}  // namespace pilotage
