// What a check finds in one path.
#pragma once

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>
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

struct CheckedStream : StreamSurvey {
  double duration_s = 0;  // With the steps of the clock taken out.
};

// A run bridges a few faulty measurements, but not one in five.
inline bool IsMany(int64_t faulty, int64_t all) { return 5 * faulty > all; }

struct CheckReport {
  std::filesystem::path path;
  std::string kind = "unreadable";
  std::vector<CheckedStream> streams;
  std::optional<Calibration> calibration;
  std::optional<ColmapFacts> colmap;
  std::optional<bool> motion_confirmed;  // Known once frames were tracked.
  std::vector<Warning> notes;            // What a run survives.
  std::vector<Warning> problems;         // What must be mended.
  // What the data could not decide. With none, and no problem, it is sound.
  std::vector<std::string> untested;

  bool HasProblem(const std::string& code) const {
    return std::any_of(
        problems.begin(), problems.end(),
        [&](const Warning& problem) { return problem.code == code; });
  }

  // Unless its code is there already.
  void AddProblem(Warning problem) {
    if (!HasProblem(problem.code)) problems.push_back(std::move(problem));
  }

  void AddLoss(Warning loss, bool grave) {
    (grave ? problems : notes).push_back(std::move(loss));
  }

  void AddError(const absl::Status& status) {
    problems.push_back({"unreadable", std::string(status.message())});
  }
};

}  // namespace pilotage
