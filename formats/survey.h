// What a recording holds, found without any calibration.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "sensors/estimate.h"
#include "sensors/imu.h"

namespace pilotage {

enum class SensorKind { kImu, kImages, kTracks, kOther };

// Of a stream of kind kOther, only the name, type and count are known.
struct StreamSurvey {
  std::string name;  // A folder or a topic.
  std::string type;
  SensorKind kind = SensorKind::kOther;
  int64_t count = 0;
  int64_t first_ns = 0;
  int64_t last_ns = 0;
  double rate_hz = 0;  // With the gaps left out.
  int64_t gaps = 0;    // Intervals of over 1.5 times the median.
  double longest_interval_s = 0;
  int64_t unordered = 0;  // Stamps that repeat or go backwards.
  int64_t unusable = 0;   // Samples that are not finite; unreadable images.
  std::string first_fault;
  int width = 0;  // Of the first image.
  int height = 0;
  std::string pixel_format;
};

struct RecordingSurvey {
  std::string container;  // "EuRoC folder", "ROS 1 bag" and so on.
  bool has_own_calibration = false;
  std::vector<StreamSurvey> streams;
  std::vector<Warning> warnings;
  // A bag whose CameraInfo topics give a rig with no help.
  bool describes_its_rig = false;
};

// Whether the path is a EuRoC folder, a bag or a video, sound or not.
bool IsRecording(const std::filesystem::path& path);

struct SurveyListener {
  std::function<void(double fraction)> on_progress;
  std::function<void(const std::string& stream, const ImuSample&)> on_imu;
};

// Reads every measurement once, and decodes no image.
absl::StatusOr<RecordingSurvey> SurveyRecording(
    const std::filesystem::path& path, const SurveyListener& listener = {});

}  // namespace pilotage
