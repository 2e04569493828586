// Reads a EuRoC folder or a ROS bag as one stream, in constant memory.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/calibration.h"
#include "formats/image_codec.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/imu.h"

namespace pilotage {

struct RecordingOptions {
  // These override the recording's own calibration.
  std::vector<std::string> calibration_files;
  // Refuses a recording without an IMU or without a camera-IMU transform.
  bool require_imu = false;
  std::vector<std::string> mask_files;  // As ApplyMasks takes them.
};

// A frame as it was stored.
struct RecordedFrame {
  int64_t time_ns = 0;  // On the camera's clock.
  // One for each of the rig's cameras and of its size, or none if the recording
  // holds tracks. An image that is missing or cut short is empty.
  std::vector<EncodedImage> images;
  std::vector<TrackPoint> tracks;
};

using Measurement = std::variant<ImuSample, RecordedFrame>;

// Where a measurement lies once the clock's steps are taken out: see Timeline.
struct SteadyTime {
  int64_t time_ns = 0;   // Equal to its stamp, until the clock steps.
  bool in_order = true;  // If not, its stamp is a stray or a repeat.
  double step_s = 0;     // How far the clock stepped just before it.
};

// Not thread-safe, except for Decode.
class Recording {
 public:
  static absl::StatusOr<std::unique_ptr<Recording>> Open(
      const std::filesystem::path& path, const RecordingOptions& options = {});
  ~Recording();

  // Valid, and cut down to the cameras that were recorded.
  const Rig& rig() const;
  const Calibration& calibration() const;
  bool has_imu() const;     // Samples, and a camera-IMU transform.
  bool has_images() const;  // If not, frames hold tracks.

  // The next measurement in steady time, a sample before a frame of the
  // same time; empty at the end. Faulty samples (NaN, repeated or backward
  // stamps) come as recorded. An error means that the rest cannot be read:
  // FailedPrecondition if a camera's first image has another size than the
  // rig's.
  absl::StatusOr<std::optional<Measurement>> Next();
  const SteadyTime& steady_time() const;  // Of the last that Next gave.

  // An image that does not decode comes back empty, and is counted. May run on
  // several threads at once, and while another calls Next.
  Frame Decode(RecordedFrame recorded) const;

  double progress() const;  // From 0 to 1.

  // The faults so far: one warning a code, with its count and first case.
  std::vector<Warning> warnings() const;
  std::map<std::string, int64_t> fault_counts() const;

 private:
  class Impl;
  explicit Recording(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

// A whole IMU file in EuRoC's columns.
absl::StatusOr<std::vector<ImuSample>> ReadImuFile(
    const std::filesystem::path& path);

// A file with one stamp a line, in nanoseconds.
absl::StatusOr<std::vector<int64_t>> ReadStampFile(
    const std::filesystem::path& path);

}  // namespace pilotage
