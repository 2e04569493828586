// A simulated stereo robot that walks past a wall of points, in the types of
// release 0.1. The stored checkpoint is of this walk, so it never changes.
#pragma once

#include <cmath>
#include <cstdint>

#include "geometry/pose.h"
#include "geometry/rotation.h"
#include "sensors/frame.h"
#include "sensors/imu.h"
#include "sensors/rig.h"
#include "sensors/time.h"

namespace released {

inline constexpr int64_t kImuPeriodNs = 5'000'000;
inline constexpr int64_t kFramePeriodNs = 100'000'000;
inline constexpr int kWallPoints = 80;

// The cameras look along the IMU's x axis.
inline pilotage::Rig WalkRig() {
  const pilotage::Camera camera{
      640, 480, pilotage::Projection::kPinhole, 400, 400, 320, 240};
  const Eigen::Quaterniond forward(0.5, -0.5, 0.5, -0.5);
  return {
      {{camera, {forward, {0, 0.05, 0}}, pilotage::MountingSigma{0.002, 0.002}},
       {camera, {forward, {0, -0.05, 0}}, {}}},
      {2e-4, 2e-5, 2e-3, 3e-3},
      0};
}

inline Eigen::Array3d SwayRates() { return {1.3, 0.9, 1.7}; }

inline pilotage::ImuState TruthAt(int64_t time_ns) {
  const double time_s = pilotage::ToSeconds(time_ns);
  return {pilotage::ExpRotation({0, 0, 0.1 * std::sin(time_s)}),
          0.4 * (SwayRates() * time_s).sin(),
          0.4 * SwayRates() * (SwayRates() * time_s).cos()};
}

inline pilotage::ImuSample SampleAt(int64_t time_ns) {
  const pilotage::ImuState truth = TruthAt(time_ns);
  Eigen::Vector3d force = -SwayRates().square() * truth.position.array();
  force.z() += pilotage::kGravity;
  return {time_ns,
          {0, 0, 0.1 * std::cos(pilotage::ToSeconds(time_ns))},
          truth.rotation.conjugate() * force};
}

inline Eigen::Vector3d WallPoint(int64_t id) {
  const auto turn = static_cast<double>(id);
  return {5 + 1.5 * std::sin(7.1 * turn), 1.8 * std::sin(2.3 * turn),
          1.2 * std::cos(3.7 * turn)};
}

// A point's id is its track's.
inline pilotage::Frame FrameAt(int64_t time_ns) {
  const pilotage::Rig rig = WalkRig();
  pilotage::Frame frame{time_ns};
  for (int camera = 0; camera < 2; ++camera) {
    const auto& lens = rig.cameras[camera].model;
    const pilotage::Pose cam_from_world =
        (TruthAt(time_ns).pose() * rig.cameras[camera].imu_from_cam).Inverse();
    for (int id = 0; id < kWallPoints; ++id) {
      const auto pixel = lens.Project(cam_from_world * WallPoint(id));
      if (pixel && lens.Contains(*pixel)) {
        frame.tracks.push_back({id, camera, *pixel});
      }
    }
  }
  return frame;
}

// Plays the samples from `from_ns` to `to_ns`, and the frames after `from_ns`.
template <typename AddImu, typename AddFrame>
void Play(int64_t from_ns, int64_t to_ns, const AddImu& add_imu,
          const AddFrame& add_frame) {
  for (int64_t now_ns = from_ns; now_ns <= to_ns; now_ns += kImuPeriodNs) {
    add_imu(SampleAt(now_ns));
    if (now_ns > from_ns && now_ns % kFramePeriodNs == 0) {
      add_frame(FrameAt(now_ns));
    }
  }
}

}  // namespace released
