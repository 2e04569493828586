// Each fault is put into each real recording.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <map>
#include <random>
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

  // With each of the first camera's pixels replaced, and no second camera.
  template <class Move>
  Diagnosed WithPixels(const Move& move) {
    TrackedRun run = run_;
    run.rig.cameras.resize(1);
    for (Frame& frame : run.frames) {
      std::erase_if(frame.tracks,
                    [](auto& point) { return point.camera != 0; });
      for (TrackPoint& point : frame.tracks)
        point.pixel = move(point.pixel, frame.time_ns);
    }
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

TEST_P(RealFaults, GyroscopeScaleHasItsValue) {
  for (const double scale : {0.88, 1.1}) {
    const Diagnosed result = WithAxes(scale * same_, same_);
    ASSERT_THAT(result.codes(), ElementsAre("gyro_scale")) << scale;
    EXPECT_NEAR(result.NumberAfter("gyro_scale", "reads "), scale, 0.02);
    EXPECT_FALSE(result.confirmed);
  }
  EXPECT_THAT(WithAxes(1.03 * same_, same_).messages, IsEmpty());
  run_.rig.imu_intrinsics.gyro /= 1.1;
  EXPECT_THAT(WithAxes(1.1 * same_, same_).messages, IsEmpty());
}

TEST_P(RealFaults, LensOfTheRawOrTheRectifiedCamera) {
  const Camera raw = run_.rig.cameras[0].model;
  const Camera rectified = {.width = raw.width,
                            .height = raw.height,
                            .fx = raw.fx,
                            .fy = raw.fy,
                            .cx = raw.cx,
                            .cy = raw.cy};
  Diagnosed result = WithPixels([&](const Eigen::Vector2d& pixel, int64_t) {
    return rectified.Project(raw.Unproject(pixel).value()).value();
  });
  EXPECT_THAT(result.codes(), ElementsAre("lens_distortion"));
  EXPECT_THAT(result.messages["lens_distortion"],
              HasSubstr("like rectified images"));
  run_.rig.cameras[0].model = rectified;
  result =
      WithPixels([](const Eigen::Vector2d& pixel, int64_t) { return pixel; });
  EXPECT_THAT(result.codes(), ElementsAre("lens_distortion"));
  EXPECT_THAT(result.messages["lens_distortion"], HasSubstr("like raw images"));
}

TEST_P(RealFaults, FocalLengthHasItsValue) {
  const Camera lens = run_.rig.cameras[0].model;
  const Eigen::Vector2d centre(lens.cx, lens.cy);
  const auto zoomed = [&](double zoom) {
    return WithPixels(
        [&](const Eigen::Vector2d& pixel, int64_t) -> Eigen::Vector2d {
          return centre + zoom * (pixel - centre);
        });
  };
  const Diagnosed result = zoomed(0.85);
  ASSERT_THAT(result.codes(), ElementsAre("focal_length"));
  EXPECT_NEAR(result.NumberAfter("focal_length", "about ") / lens.fx, 0.85,
              0.03);
  EXPECT_THAT(zoomed(0.98).messages, IsEmpty());
}

TEST_P(RealFaults, RollingShutterHasItsReadoutTime) {
  const RigCamera camera = run_.rig.cameras[0];
  const auto read_in = [&](double readout_s) {
    return WithPixels([&](const Eigen::Vector2d& pixel, int64_t time_ns) {
      const int64_t delay_ns =
          ToNanoseconds(readout_s * camera.RowShare(pixel.y()));
      const auto sample = std::ranges::lower_bound(
          run_.samples.begin(), run_.samples.end() - 1, time_ns + delay_ns / 2,
          {}, &ImuSample::time_ns);
      const Eigen::Vector3d rate =
          camera.imu_from_cam.rotation.conjugate() * sample->gyro;
      return camera.model
          .Project(ExpRotation(-rate * ToSeconds(delay_ns)) *
                   camera.model.Unproject(pixel).value())
          .value_or(pixel);
    });
  };
  const Diagnosed result = read_in(0.07);
  ASSERT_THAT(result.codes(), ElementsAre("rolling_shutter"));
  EXPECT_NEAR(result.NumberAfter("rolling_shutter", "line_delay: ") *
                  camera.model.height,
              0.07, 0.01);
  EXPECT_THAT(read_in(0.03).messages, IsEmpty());
  run_.rig.cameras[0].readout_s = 0.07;
  EXPECT_THAT(read_in(0.07).messages, IsEmpty());
}

TEST_P(RealFaults, FlippedImages) {
  const auto flipped = [&](bool across, bool down) {
    return WithPixels([&](const Eigen::Vector2d& pixel, int64_t) {
      return Eigen::Vector2d(across ? 751 - pixel.x() : pixel.x(),
                             down ? 479 - pixel.y() : pixel.y());
    });
  };
  EXPECT_THAT(flipped(true, true).messages["images_upside_down"],
              HasSubstr("transform is inverted"));
  EXPECT_THAT(flipped(true, false).messages["images_mirrored"],
              HasSubstr("left and right"));
  EXPECT_THAT(flipped(false, true).messages["images_mirrored"],
              HasSubstr("top and bottom"));
  // The same rates, but the accelerometer shows that this is no mirror.
  const Eigen::Matrix3d half_turn = Eigen::Vector3d(-1, 1, -1).asDiagonal();
  EXPECT_THAT(WithAxes(half_turn, half_turn).codes(), ElementsAre("imu_axes"));
}

TEST_P(RealFaults, VibrationIsNamedOnlyIfItClips) {
  for (const double range : {19.6, 39.2}) {
    TrackedRun run = run_;
    for (size_t i = 0; i < run.samples.size(); ++i) {
      double& force = run.samples[i].accel.x();
      force = std::min(force + 14 * std::sin(2.3 * i), range);
    }
    run.rig.imu_noise.accel_density *= 10;
    EXPECT_EQ(run.Diagnose().codes(),
              range < 20 ? std::vector<std::string>{"imu_clipped"}
                         : std::vector<std::string>());
  }
}

TEST_P(RealFaults, SlowImuAndBursts) {
  for (const size_t every : {2, 4, 8}) {
    TrackedRun run = run_;
    size_t index = 0;
    std::erase_if(run.samples, [&](auto&) { return index++ % every != 0; });
    EXPECT_EQ(run.Diagnose().codes(), every > 2
                                          ? std::vector<std::string>{"imu_slow"}
                                          : std::vector<std::string>())
        << every;
  }
  for (size_t i = 0; i + 8 < run_.samples.size(); ++i) {
    run_.samples[i].time_ns =
        run_.samples[i / 8 * 8 + 7].time_ns - 20'000 * (7 - i % 8);
  }
  EXPECT_THAT(run_.Diagnose().codes(), ElementsAre("imu_bursts"));
}

TEST_P(RealFaults, JitterButNotLostFrames) {
  std::mt19937 random(1);
  TrackedRun thinned = run_;
  std::erase_if(thinned.frames, [&](auto&) { return random() % 3 == 0; });
  EXPECT_THAT(thinned.Diagnose().messages, IsEmpty());
  std::normal_distribution<double> late_s(0, 0.006);
  for (Frame& frame : run_.frames)
    frame.time_ns += ToNanoseconds(late_s(random));
  const Diagnosed result = run_.Diagnose();
  ASSERT_THAT(result.codes(), ElementsAre("camera_jitter"));
  EXPECT_NEAR(result.NumberAfter("camera_jitter", "about "), 6, 2);
}

TEST(RealAccelerometer, ATenthOffIsNamedOrSaidToBeUntested) {
  PILOTAGE_SKIP_WITHOUT_DATA();
  const auto spoiled = [](const char* name, double scale, double offset) {
    TrackedRun run = CleanRun(name);
    for (ImuSample& sample : run.samples) {
      sample.accel = scale * sample.accel + Eigen::Vector3d(offset, 0, 0);
    }
    return run.Diagnose();
  };
  for (const auto& [scale, offset] :
       {std::pair(0.9, 0.0), {1.12, 0}, {1, -1}, {1, 1.3}}) {
    EXPECT_THAT(spoiled("hall-flight", scale, offset).codes(),
                ElementsAre("accel_scale"))
        << scale << " " << offset;
  }
  const Diagnosed slight = spoiled("hall-flight", 0.97, 0);
  EXPECT_THAT(slight.messages, IsEmpty());
  EXPECT_THAT(slight.untested, IsEmpty());
  EXPECT_THAT(spoiled("room-flight", 0.9, 0).untested,
              testing::Contains("the accelerometer's scale"));
}

TEST(RealStereo, TurnedAboutAnyAxis) {
  PILOTAGE_SKIP_WITHOUT_DATA();
  TrackedRun run = TrackRecording("hall-stereo", 40, [](Rig&, Frame&) {});
  EXPECT_THAT(run.Diagnose().messages, IsEmpty());
  const Pose mounting = run.rig.cameras[1].imu_from_cam;
  for (int axis = 0; axis < 3; ++axis) {
    run.rig.cameras[1].imu_from_cam =
        mounting * Pose{ExpRotation(0.6 * kRadiansPerDegree *
                                    Eigen::Vector3d::Unit(axis))};
    const Diagnosed result = run.Diagnose();
    ASSERT_THAT(result.codes(), ElementsAre("stereo_rotation")) << axis;
    EXPECT_NEAR(result.NumberAfter("stereo_rotation", "by about "), 0.6, 0.11);
    EXPECT_THAT(result.messages.at("stereo_rotation"),
                HasSubstr(std::string(1, "xyz"[axis]) + " axis"));
  }
}

TEST(RealStereo, HalvesOutOfStep) {
  PILOTAGE_SKIP_WITHOUT_DATA();
  TrackedRun run = TrackRecording("hall-stereo", 60, [](Rig&, Frame&) {});
  for (size_t i = 0; i + 1 < run.frames.size(); ++i) {
    run.frames[i].images[1] = run.frames[i + 1].images[1];
  }
  const Diagnosed result = run.Diagnose();
  ASSERT_THAT(result.codes(), ElementsAre("stereo_out_of_step"));
  const double period_ms =
      1e3 * ToSeconds(run.frames[1].time_ns - run.frames[0].time_ns);
  EXPECT_NEAR(result.NumberAfter("stereo_out_of_step", "about "), period_ms,
              0.2 * period_ms);
  EXPECT_THAT(result.messages.at("stereo_out_of_step"), HasSubstr("ms after"));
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
