// Finds what is wrong with a robot's sensors or calibration from its data.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/imu.h"
#include "sensors/rig.h"

namespace pilotage {

// Noise densities that no IMU has. SensorDiagnosis raises this too.
std::optional<Warning> DiagnoseNoise(const ImuNoise& noise);

// Needs no running filter, since a faulty rig never starts one. Its memory, and
// its work for each call, are bounded whatever the stamps, and all but the
// cheapest checks end once the sensors have passed.
class SensorDiagnosis {
 public:
  explicit SensorDiagnosis(const Rig& rig);  // The rig must be valid.
  ~SensorDiagnosis();

  // Takes every sample as it came, faulty or not.
  void AddImu(const ImuSample& sample);

  // Takes every frame's stamp as it arrives, on the camera's clock. This is
  // how different clocks are found, when no frame is ever tracked.
  void AddFrameStamp(int64_t time_ns);

  // `time_ns` is on the camera's clock. `images` are those that were tracked,
  // if any: swapped stereo cameras leave no trace in the tracks.
  void AddTracks(int64_t time_ns, std::span<const TrackPoint> tracks,
                 std::span<const Image> images = {});

  // Judges what is left, at the end of a stream.
  void Finish();

  // Whether the motion so far has shown camera and IMU to agree.
  bool confirmed() const;

  // Whether further tracks would change nothing.
  bool done() const;

  // Each code is raised once.
  std::vector<Warning> TakeWarnings();

  // What the data so far could show to be neither right nor wrong, such as "the
  // gyroscope's scale".
  std::vector<std::string> Untested() const;

  // Of the IMU. A few raise no warning, since a run bridges them.
  int64_t clipped_readings() const;

  // If camera and IMU were found to agree, compares them anew from here on, to
  // find a fault that begins later.
  void CompareAgain();

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace pilotage
