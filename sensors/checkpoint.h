// What a session needs to go on elsewhere, in the same frames.
#pragma once

#include <cstdint>
#include <vector>

namespace pilotage {

// A few kilobytes. Only the localizer reads the numbers, and it checks them as
// it would any other input.
struct Checkpoint {
  uint32_t version = 0;
  // To resume, send again the frames stamped after frame_time_ns and the IMU
  // samples from imu_time_ns on.
  int64_t frame_time_ns = 0;
  int64_t imu_time_ns = 0;
  std::vector<double> values;
};

}  // namespace pilotage
