// One robot's drive round a site, as images and IMU samples.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/status.h"
#include "evaluation/rendering/renderer.h"
#include "evaluation/rendering/site.h"
#include "evaluation/simulation/path.h"
#include "evaluation/simulation/simulated_imu.h"
#include "evaluation/simulation/simulated_step.h"
#include "sensors/rig.h"

namespace pilotage {

struct DriveOptions {
  // Each seed weaves along the aisle in its own way, in its own light and with
  // its own noise.
  uint64_t seed = 1;
  double start_laps = 0;  // Where on the loop it starts.
  double speed_m_s = 1.3;
  double rest_s =
      2;  // Before it sets off. With 0, it is moving from the start.
  double frame_rate_hz = 20;
  SimulatedImuOptions imu = {
      .rate_hz = 200, .gyro_bias_sigma = 0.005, .accel_bias_sigma = 0.03};

  absl::Status Validate() const;

  // How long one lap takes, the start and a little overlap included.
  double LapDuration(double loop_m) const;
};

// site_from_imu. The first camera looks ahead, however it is mounted.
Path DrivePath(std::shared_ptr<const Site> site, const Rig& rig,
               const DriveOptions& options);

// Goes on for as long as it is asked.
class RenderedRun {
 public:
  // The rig and the options must be valid.
  RenderedRun(std::shared_ptr<const Site> site, const Rig& rig,
              const DriveOptions& options);

  // The first step is at time 0. The truth is in the site frame.
  SimulatedStep Next();

  const Path& path() const { return path_; }

 private:
  std::shared_ptr<const Site> site_;
  Rig rig_;
  double frame_rate_hz_;
  Path path_;
  SimulatedImu imu_;
  Random random_;
  Lighting lighting_;
  std::vector<std::shared_ptr<const Renderer>> renderers_;  // One a camera.
  int64_t frames_ = 0;
};

}  // namespace pilotage
