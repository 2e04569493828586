// The calibration of one robot's sensors.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "geometry/pose.h"
#include "sensors/camera.h"
#include "sensors/frame.h"
#include "sensors/imu.h"
#include "sensors/lens.h"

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
  // Of the model's parameters. Without it, see LensCovariance.
  std::optional<LensVector> lens_sigma;
  // A rolling shutter's time from the top of the image to the bottom: Kalibr's
  // line_delay times the height. A frame's stamp is that of the middle row.
  double readout_s = 0;
  std::optional<double> readout_sigma_s;
  // Of the model's size, and zero where nothing may be tracked. May be null.
  std::shared_ptr<const Image> mask;

  // Without a stated sigma: a declared readout is known to a tenth, and an
  // undeclared one may be that of any ordinary sensor.
  double ReadoutSigma() const;

  // When a row was exposed, after the frame's stamp, as a share of readout_s.
  double RowShare(double row) const { return (row + 0.5) / model.height - 0.5; }
};

struct Rig {
  std::vector<RigCamera> cameras;  // One, or a synchronized stereo pair.
  ImuNoise imu_noise;
  // The declared clock offset: t_imu = t_cam + time_offset_ns.
  int64_t time_offset_ns = 0;
  std::optional<double> time_offset_sigma_s;  // Replaces the filter's default.
  ImuIntrinsics imu_intrinsics;

  absl::Status Validate() const;
};

}  // namespace pilotage
