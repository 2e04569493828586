// An IMU's noise, from the spectrum of its samples.
#pragma once

#include <span>

#include "estimator/imu_history.h"

namespace pilotage {

// The span that NoiseFloor needs, for samples this far apart.
double NoiseFloorSpan(double period_s);

// The squared density of the white noise under the samples, for each axis of
// the gyroscope and then of the accelerometer.
//
// What a filter integrates is the noise at low frequencies, where motion hides
// it. White noise is as strong just above the motion, so it is read there, from
// the quieter frequencies. A motor's tone is left out, as it integrates to
// nothing. Vibration that the sampling has folded over is broad, and counts.
Vector6d NoiseFloor(std::span<const ImuSample> samples);

}  // namespace pilotage
