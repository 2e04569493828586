// Opens a recording for mapping, and reads it to its end.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/recording.h"
#include "mapping/internal/draft_keyframe.h"
#include "mapping/options.h"

namespace pilotage {

// What is taken from a recording.
struct RecordedKeyframes {
  std::vector<DraftKeyframe> keyframes;
  std::vector<Warning> warnings;
  std::vector<Calibration> calibrations;  // That the keyframes' states name.
};

// Adds a warning, unless there is one with its code.
void WarnOnce(Warning warning, std::vector<Warning>& warnings);

// Without poses in `options`, the recording must have an IMU.
absl::StatusOr<std::unique_ptr<Recording>> OpenForMapping(
    const std::string& path, const BuildOptions& options);

// Hands over each measurement as stamped, with its steady time, and leaves out
// those whose stamps are strays or repeats. Shows progress, and returns the
// warnings about the recording.
absl::StatusOr<std::vector<Warning>> ReadForMapping(
    Recording& recording, const BuildOptions& options,
    const std::function<absl::Status(Measurement, int64_t steady_ns)>& take);

// The gyroscope's mean reading while a frame's rows are read. Empty where the
// samples, which ascend in time, have none.
std::optional<Eigen::Vector3d> GyroAround(std::span<const ImuSample> samples,
                                          int64_t time_ns);

// The name that a EuRoC folder gives to the first image of a frame.
std::string ImageNameOf(const RecordedFrame& frame);

}  // namespace pilotage
