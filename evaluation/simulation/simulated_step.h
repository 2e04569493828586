// What a simulation gives for one frame.
#pragma once

#include <cstdint>
#include <vector>

#include "evaluation/simulation/simulated_imu.h"
#include "sensors/frame.h"
#include "sensors/rig.h"
#include "sensors/time.h"

namespace pilotage {

struct SimulatedStep {
  double time_s = 0;           // On the path.
  int64_t time_ns = 0;         // The same instant on the IMU's clock.
  std::vector<ImuSample> imu;  // Since the last step, and reaching time_ns.
  Frame frame;                 // Stamped time_ns - rig.time_offset_ns.
  ImuState truth;              // In the path's frame.
};

// All of a step but what the cameras see.
inline SimulatedStep BeginStep(int64_t index, double frame_rate_hz,
                               const Rig& rig, SimulatedImu& imu) {
  SimulatedStep step;
  step.time_s = static_cast<double>(index) / frame_rate_hz;
  step.time_ns = kSimulationStartNs + ToNanoseconds(step.time_s);
  step.imu = imu.SamplesUntil(step.time_ns);
  step.truth = imu.StateAt(step.time_ns);
  step.frame.time_ns = step.time_ns - rig.time_offset_ns;
  return step;
}

}  // namespace pilotage
