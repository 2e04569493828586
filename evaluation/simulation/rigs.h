// Ready-made rigs for simulations. All are stereo; for one camera, resize
// `cameras`.
#pragma once

#include "sensors/rig.h"

namespace pilotage {

// The body has x forward and z up, and the cameras look forward, 0.1 m apart,
// through EuRoC's lens scaled to this width. The IMU is as good as EuRoC's.
Rig ForwardRig(int width = 752, int height = 480);

// The rig of the paper's simulations, whose gyroscope is ten times as noisy.
Rig SaddleRig();

// A true rig that `declared` could be the calibration of: each lens, mounting,
// readout time and IMU matrix is off by a draw from its default prior.
Rig DrawRig(const Rig& declared, uint64_t seed);

}  // namespace pilotage
