// The calibration of one robot's sensors.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "geometry/pose.h"
#include "sensors/camera.h"
#include "sensors/imu.h"

namespace pilotage {

inline constexpr int kMaxCameras = 2;

// How far a camera's imu_from_cam may be off, on every axis.
struct MountingSigma {
  double metres = 0;
  double radians = 0;

  absl::Status Validate() const;
};

struct RigCamera {
  Camera model;
  Pose imu_from_cam;
  // Without one, it is taken to be as good as a careful calibration.
  std::optional<MountingSigma> mounting_sigma;
};

struct Rig {
  std::vector<RigCamera> cameras;  // One, or a synchronized stereo pair.
  ImuNoise imu_noise;
  // The declared clock offset: t_imu = t_cam + time_offset_ns.
  int64_t time_offset_ns = 0;

  absl::Status Validate() const;
};

}  // namespace pilotage
