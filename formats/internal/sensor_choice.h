// Which of a container's streams are the calibration's sensors.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/calibration.h"
#include "formats/internal/container.h"

namespace pilotage {

struct SensorChoice {
  std::vector<SensorEntry> cameras;  // At least one; at most the rig's.
  std::optional<SensorEntry> imu;
};

// A topic is the calibration's, or else the only one that fits. Errors list the
// candidates, and leave the recording's path to the caller.
absl::StatusOr<SensorChoice> ChooseSensors(RecordingSource& container,
                                           const Calibration& calibration,
                                           ReaderFaults& faults);

// Empty if the bag has no IMU.
absl::StatusOr<std::optional<SensorEntry>> ChooseImuTopic(
    const RecordingSource& bag, const std::string& named, ReaderFaults& faults);

// A slash in front makes no difference.
bool IsTopic(const std::string& topic, const std::string& named);

}  // namespace pilotage
