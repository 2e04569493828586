// What a check finds in one path.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "formats/calibration.h"
#include "formats/survey.h"
#include "sensors/estimate.h"

namespace pilotage {

struct ColmapFacts {
  std::vector<Camera> cameras;
  int64_t images = 0;
  int64_t points = 0;
  int64_t observations = 0;
  double mean_error_px = 0;  // Measured, with the cameras as they were read.
};

struct CheckReport {
  std::filesystem::path path;
  std::string kind = "unreadable";
  std::vector<StreamSurvey> streams;
  std::optional<Calibration> calibration;
  std::optional<ColmapFacts> colmap;
  std::optional<bool> motion_confirmed;  // Known once frames were tracked.
  std::vector<Warning> notes;            // What a run survives.
  std::vector<Warning> problems;         // Without any, the path is sound.

  void AddError(const absl::Status& status) {
    problems.push_back({"unreadable", std::string(status.message())});
  }
};

}  // namespace pilotage
