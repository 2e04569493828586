// Checks the accelerometer's axes and sign against the camera's travel.
//
// At rest a negated accelerometer is just a robot upside down. But its integral
// then speeds up whenever the camera sees the robot slow down.
#pragma once

#include <span>

#include "localizer/diagnosis/internal/findings.h"
#include "localizer/diagnosis/internal/rate_fit.h"

namespace pilotage {

// The gyroscope must agree with the camera, as `alignment` says.
Verdict CheckAccelDirection(std::span<const ImageMotion> motions,
                            const ImuIntegral& imu, const Pose& imu_from_cam,
                            const GyroAlignment& alignment, Findings& findings);

}  // namespace pilotage
