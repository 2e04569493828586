#include "sensors/rig.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "geometry/rotation.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// No robot is this long: such a lever arm was written in millimetres.
constexpr double kMaxLeverArmM = 20;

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
  return ValidateNoise(imu_noise);
}

}  // namespace pilotage
