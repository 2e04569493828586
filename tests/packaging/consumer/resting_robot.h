// A robot that stands still for two seconds.
#pragma once

#include <cstdint>

#include "sensors/frame.h"
#include "sensors/imu.h"
#include "sensors/rig.h"

inline pilotage::Rig RestingRig() {
  const pilotage::Camera camera{
      .width = 64, .height = 64, .fx = 50, .fy = 50, .cx = 32, .cy = 32};
  return {.cameras = {{.model = camera}},
          .imu_noise = {2e-4, 2e-5, 2e-3, 3e-3}};
}

// Gives 20 frames to a client or a localizer.
template <typename AddImu, typename AddFrame>
void PlayRest(const AddImu& add_imu, const AddFrame& add_frame) {
  for (int64_t i = 1; i <= 400; ++i) {
    const int64_t time_ns = i * 5'000'000;
    add_imu(pilotage::ImuSample{time_ns, {0, 0, 0}, {0, 0, 9.81}});
    if (i % 20 == 0) add_frame(pilotage::Frame{.time_ns = time_ns});
  }
}
