// Each fault is put into each real recording.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <map>
#include <string>
#include <utility>

#include "formats/recording.h"
#include "formats/trajectory.h"
#include "geometry/rotation.h"
#include "tests/localizer/diagnosis/tracked_run.h"
#include "tests/support/files.h"
#include "vision/front_end.h"

namespace pilotage {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

// Images are kept only where `spoil` has changed them or the rig.
TrackedRun TrackRecording(const std::string& name, size_t max_frames,
                          void (*spoil)(Rig&, Frame&) = nullptr) {
  const auto recording =
      Recording::Open(DataPath("recordings/" + name)).value();
  TrackedRun run = {.rig = recording->rig()};
  if (Frame none = {.images = {{}, {}}}; spoil) spoil(run.rig, none);
  FrontEnd front_end(run.rig, {});
  while (auto next = recording->Next().value()) {
    if (const auto* sample = std::get_if<ImuSample>(&*next)) {
      run.samples.push_back(*sample);
      continue;
    }
    Frame frame = recording->Decode(std::get<RecordedFrame>(*next));
    if (Rig unused = run.rig; spoil) spoil(unused, frame);
    frame.tracks =
        front_end.Track(frame.images, Eigen::Quaterniond::Identity());
    if (!spoil) frame.images = {};
    run.frames.push_back(std::move(frame));
    if (run.frames.size() == max_frames) break;
  }
  return run;
}

const TrackedRun& CleanRun(const std::string& name) {
  static std::map<std::string, TrackedRun> runs;
  if (!runs.contains(name)) runs[name] = TrackRecording(name, 1000);
  return runs[name];
}

class RealFaults : public testing::TestWithParam<const char*> {
 protected:
  void SetUp() override {
    PILOTAGE_SKIP_WITHOUT_DATA();
    run_ = CleanRun(GetParam());
  }

  Diagnosed WithAxes(const Eigen::Matrix3d& gyro,
                     const Eigen::Matrix3d& accel) {
    TrackedRun run = run_;
    for (ImuSample& sample : run.samples) {
      sample.gyro = gyro * sample.gyro;
      sample.accel = accel * sample.accel;
    }
    return run.Diagnose();
  }

  Diagnosed WithOffset(double offset_s, double declared_s = 0) {
    TrackedRun run = run_;
    for (Frame& frame : run.frames) frame.time_ns -= ToNanoseconds(offset_s);
    run.rig.time_offset_ns = ToNanoseconds(declared_s);
    return run.Diagnose();
  }

  TrackedRun run_;
  const Eigen::Matrix3d same_ = Eigen::Matrix3d::Identity();
  const Eigen::Matrix3d swap_xy_{{0, 1, 0}, {1, 0, 0}, {0, 0, 1}};
  const Eigen::Matrix3d swap_xz_{{0, 0, 1}, {0, 1, 0}, {1, 0, 0}};
  const Eigen::Matrix3d cycle_{{0, 1, 0}, {0, 0, 1}, {1, 0, 0}};
};

INSTANTIATE_TEST_SUITE_P(Recordings, RealFaults,
                         testing::Values("hall-flight", "hall-stereo",
                                         "room-flight"));

TEST_P(RealFaults, CleanRecordingIsConfirmed) {
  const Diagnosed result = run_.Diagnose();
  EXPECT_THAT(result.messages, IsEmpty());
  EXPECT_TRUE(result.confirmed);
}

TEST_P(RealFaults, SurvivableFaultsRaiseNothing) {
  run_.samples[100].gyro.x() = std::nan("");
  run_.samples[200].time_ns = run_.samples[190].time_ns;
  for (int i = 300; i < 320; ++i) run_.samples[i].gyro.y() = 35;
  run_.samples[400].accel.z() = 1e6;
  run_.samples.erase(run_.samples.begin() + 600, run_.samples.begin() + 700);
  run_.frames[20].time_ns = run_.frames[10].time_ns;
  for (int i = 30; i < 35; ++i) run_.frames[i].tracks.clear();
  EXPECT_THAT(run_.Diagnose().messages, IsEmpty());
}

TEST_P(RealFaults, AccelerationUnits) {
  EXPECT_THAT(WithAxes(same_, same_ / kGravity).codes(),
              ElementsAre("accel_in_g"));
  EXPECT_THAT(WithAxes(same_, same_ / 0.3048).codes(),
              ElementsAre("accel_scale"));
}

TEST_P(RealFaults, AccelerationNegated) {
  EXPECT_THAT(WithAxes(same_, -same_).codes(), ElementsAre("accel_negated"));
}

TEST_P(RealFaults, GravityRemoved) {
  const auto truth =
      ReadTrajectory(DataPath("recordings") / GetParam() / "truth.tum").value();
  auto pose = truth.begin();
  for (ImuSample& sample : run_.samples) {
    while (pose + 1 != truth.end() && pose->time_ns < sample.time_ns) ++pose;
    sample.accel -=
        pose->pose.rotation.conjugate() * Eigen::Vector3d(0, 0, kGravity);
  }
  EXPECT_THAT(run_.Diagnose().codes(), ElementsAre("accel_without_gravity"));
}

TEST_P(RealFaults, GyroscopeUnits) {
  EXPECT_THAT(WithAxes(same_ / kRadiansPerDegree, same_).codes(),
              ElementsAre("gyro_in_degrees"));
  EXPECT_THAT(WithAxes(2 * same_, same_).codes(), ElementsAre("gyro_scale"));
}

TEST_P(RealFaults, SwappedAxesAreNamedWithTheirCure) {
  EXPECT_THAT(WithAxes(swap_xy_, swap_xy_).messages["imu_axes"],
              HasSubstr("by (y, x, z)"));
  EXPECT_THAT(WithAxes(swap_xz_, same_).messages["imu_axes"],
              HasSubstr("by (z, y, x)"));
  EXPECT_THAT(WithAxes(cycle_, cycle_).messages["imu_axes"],
              HasSubstr("by (z, x, y)"));
  EXPECT_THAT(WithAxes(-same_, same_).messages["imu_axes"],
              HasSubstr("by (-x, -y, -z)"));
}

TEST_P(RealFaults, AccelerometerAxesAlone) {
  EXPECT_THAT(WithAxes(same_, swap_xy_).codes(), ElementsAre("accel_axes"));
  EXPECT_THAT(WithAxes(same_, cycle_).codes(), ElementsAre("accel_axes"));
}

TEST_P(RealFaults, InvertedTransform) {
  for (RigCamera& camera : run_.rig.cameras) {
    camera.imu_from_cam = camera.imu_from_cam.Inverse();
  }
  EXPECT_THAT(run_.Diagnose().codes(), ElementsAre("extrinsics_inverted"));
}

TEST_P(RealFaults, TransformOfAnotherMount) {
  const Pose tilt = {ExpRotation(Eigen::Vector3d(1, 1, 1).normalized() * 0.6)};
  for (RigCamera& camera : run_.rig.cameras) {
    camera.imu_from_cam = tilt * camera.imu_from_cam;
  }
  EXPECT_THAT(run_.Diagnose().codes(), ElementsAre("extrinsics_wrong"));
}

TEST_P(RealFaults, TimeOffsetHasItsValue) {
  for (const double offset_s : {0.01, -0.03, 0.03, -0.12, 0.25, 0.5, -0.8}) {
    const Diagnosed result = WithOffset(offset_s);
    ASSERT_THAT(result.codes(), ElementsAre("time_offset")) << offset_s;
    EXPECT_NEAR(result.AdvisedShiftS("time_offset"), offset_s, 0.002);
  }
}

TEST_P(RealFaults, DeclaredOffsetCounts) {
  EXPECT_THAT(WithOffset(0.12, 0.12).messages, IsEmpty());
  EXPECT_THAT(WithOffset(1e9, 1e9).messages, IsEmpty());
  EXPECT_NEAR(WithOffset(0.05, -0.05).AdvisedShiftS("time_offset"), 0.05,
              0.002);
}

TEST_P(RealFaults, DifferentClocks) {
  for (const double offset_s : {1.4e9, -3600.0, 37.0, 2.0}) {
    EXPECT_THAT(WithOffset(offset_s).codes(), ElementsAre("different_clocks"))
        << offset_s;
  }
}

TEST_P(RealFaults, ImuOfAnotherRun) {
  const TrackedRun& other = CleanRun(
      GetParam() == std::string("hall-flight") ? "hall-stereo" : "hall-flight");
  run_.samples = other.samples;
  const int64_t shift_ns = run_.frames[0].time_ns -
                           other.samples[other.samples.size() / 2].time_ns +
                           ToNanoseconds(4);
  for (ImuSample& sample : run_.samples) sample.time_ns += shift_ns;
  EXPECT_FALSE(run_.Diagnose().confirmed);
}

TEST_P(RealFaults, NoiseDensities) {
  for (double ImuNoise::*density :
       {&ImuNoise::gyro_density, &ImuNoise::accel_density}) {
    for (const double factor : {0.0, 1e-3, 1e-2, 1e2, 1e3, 0.3, 10.0}) {
      TrackedRun run = run_;
      run.rig.imu_noise.*density *= factor;
      EXPECT_EQ(run.Diagnose().messages.contains("imu_noise"),
                factor < 0.1 || factor > 20)
          << factor;
    }
  }
}

TEST_P(RealFaults, StampsInMicroseconds) {
  for (ImuSample& sample : run_.samples) sample.time_ns /= 1000;
  EXPECT_THAT(run_.Diagnose().codes(),
              ElementsAre("different_clocks", "imu_rate"));
}

TEST(RealStereo, SwappedImagesOrCalibrations) {
  PILOTAGE_SKIP_WITHOUT_DATA();
  for (const auto spoil :
       {+[](Rig&, Frame&frame) { std::swap(frame.images[0], frame.images[1]); },
        +[](Rig&rig, Frame&) { std::swap(rig.cameras[0], rig.cameras[1]); },
        +[](Rig&rig, Frame&) {
          std::swap(rig.cameras[0].imu_from_cam, rig.cameras[1].imu_from_cam);
        }}) {
    EXPECT_THAT(TrackRecording("hall-stereo", 30, spoil).Diagnose().codes(),
                ElementsAre("stereo_swapped"));
  }
}

TEST(RealStereo, SwappedTracks) {
  PILOTAGE_SKIP_WITHOUT_DATA();
  TrackedRun run = CleanRun("hall-stereo");
  for (Frame& frame : run.frames) {
    for (TrackPoint& point : frame.tracks) point.camera = 1 - point.camera;
  }
  EXPECT_THAT(run.Diagnose().codes(), ElementsAre("stereo_swapped"));
}

}  // namespace
}  // namespace pilotage
