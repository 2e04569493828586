#include "sensors/rig.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "geometry/rotation.h"
#include "sensors/check_range.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// No robot is this long: such a lever arm was written in millimetres.
constexpr double kMaxLeverArmM = 20;

// No sensor takes longer to read than a frame lasts at 5 Hz.
constexpr double kMaxReadoutS = 0.2;

absl::Status ValidateOptics(const RigCamera& camera) {
  absl::Status status =
      CheckRange("the readout time in seconds", camera.readout_s, -kMaxReadoutS,
                 kMaxReadoutS);
  status.Update(CheckRange("the readout time's sigma", camera.ReadoutSigma(), 0,
                           kMaxReadoutS));
  for (int i = 0; camera.lens_sigma && i < kLensSize; ++i) {
    status.Update(CheckRange("a sigma of the lens", (*camera.lens_sigma)[i], 0,
                             i < 4 ? 0.25 * camera.model.fx : 10));
  }
  const Image* mask = camera.mask.get();
  if (mask != nullptr &&
      (mask->width != camera.model.width ||
       mask->height != camera.model.height ||
       std::ssize(mask->pixels) != int64_t{mask->width} * mask->height)) {
    status.Update(absl::InvalidArgumentError(absl::StrCat(
        "the mask is ", mask->width, "x", mask->height, "; need the camera's ",
        camera.model.width, "x", camera.model.height)));
  }
  return status;
}

absl::Status ValidateIntrinsics(const ImuIntrinsics& intrinsics) {
  absl::Status status;
  for (int row = 0; row < 3; ++row) {
    for (int column = 0; column < 3; ++column) {
      const double ideal = row == column ? 1 : 0;
      status.Update(CheckRange("an entry of the gyroscope's correction",
                               intrinsics.gyro(row, column), ideal - 0.3,
                               ideal + 0.3));
      status.Update(CheckRange("an entry of the accelerometer's correction",
                               intrinsics.accel(row, column), ideal - 0.3,
                               ideal + 0.3));
      status.Update(CheckRange("a sigma of the gyroscope's correction",
                               intrinsics.GyroSigma()(row, column), 0, 0.2));
      status.Update(CheckRange("a sigma of the accelerometer's correction",
                               intrinsics.AccelSigma()(row, column), 0, 0.2));
    }
  }
  return status;
}

absl::Status ValidateRigCamera(const RigCamera& camera) {
  if (!camera.imu_from_cam.IsValid()) {
    return absl::InvalidArgumentError(
        "imu_from_cam needs finite numbers and a quaternion of unit length");
  }
  const double lever_arm_m = camera.imu_from_cam.translation.norm();
  if (lever_arm_m > kMaxLeverArmM) {
    return absl::InvalidArgumentError(
        absl::StrCat("it is ", lever_arm_m, " m from the IMU; need at most ",
                     kMaxLeverArmM, " m. Give the translation in metres"));
  }
  absl::Status status = camera.model.Validate();
  if (camera.mounting_sigma) status.Update(camera.mounting_sigma->Validate());
  status.Update(ValidateOptics(camera));
  return status;
}

// Zero is allowed, so that a session can run and warn of it.
absl::Status ValidateNoise(const ImuNoise& noise) {
  for (const auto& [name, value] :
       {std::pair{"gyroscope noise density", noise.gyro_density},
        std::pair{"gyroscope random walk", noise.gyro_walk},
        std::pair{"accelerometer noise density", noise.accel_density},
        std::pair{"accelerometer random walk", noise.accel_walk}}) {
    if (!(value >= 0 && value <= 1e3)) {
      return absl::InvalidArgumentError(absl::StrCat(
          "the ", name, " is ", value, "; need a value from 0 to 1000"));
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status MountingSigma::Validate() const {
  const double degrees = radians / kRadiansPerDegree;
  if (metres >= 0 && metres <= 0.5 && degrees >= 0 && degrees <= 10.001) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("the mounting's sigma is ", metres, " m and ", degrees,
                   " degrees; need from 0 to 0.5 m, and from 0 to 10 degrees"));
}

double RigCamera::ReadoutSigma() const {
  // Global shutters take 0, and rolling ones 10 to 33 ms.
  constexpr double kUndeclaredSigmaS = 0.015;
  return readout_sigma_s.value_or(readout_s == 0 ? kUndeclaredSigmaS
                                                 : 0.1 * std::abs(readout_s));
}

absl::Status Rig::Validate() const {
  if (cameras.empty() || cameras.size() > kMaxCameras) {
    return absl::InvalidArgumentError(
        absl::StrCat("the rig has ", cameras.size(),
                     " cameras; need one, or a stereo pair"));
  }
  for (size_t i = 0; i < cameras.size(); ++i) {
    if (const absl::Status status = ValidateRigCamera(cameras[i]);
        !status.ok()) {
      return absl::InvalidArgumentError(
          absl::StrCat("cam", i, ": ", status.message()));
    }
  }
  if (!IsValidStamp(time_offset_ns)) {
    return absl::InvalidArgumentError(
        absl::StrCat("time_offset_ns is ", time_offset_ns,
                     "; need a value within +-", kMaxStampNs));
  }
  absl::Status status = ValidateNoise(imu_noise);
  status.Update(ValidateIntrinsics(imu_intrinsics));
  status.Update(CheckRange("the time offset's sigma in seconds",
                           time_offset_sigma_s.value_or(0), 0, 0.2));
  return status;
}

}  // namespace pilotage
