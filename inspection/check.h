// Finds what is wrong with recordings, calibrations and COLMAP models.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "inspection/check_report.h"

namespace pilotage {

using CheckProgress =
    std::function<void(const std::string& stage, double fraction)>;

struct CheckListener {
  CheckProgress on_progress = [](const std::string&, double) {};
  std::function<void(const CheckReport&)> on_report = [](const CheckReport&) {};
};

// Checks each path as what it is, recordings last. Without `calibration_files`,
// calibrations among the paths are the recordings', if they make up one rig.
std::vector<CheckReport> CheckPaths(
    const std::vector<std::string>& paths,
    const std::vector<std::string>& calibration_files,
    const CheckListener& listener = {});

CheckReport CheckCalibration(const std::filesystem::path& path);
CheckReport CheckColmapModel(const std::filesystem::path& path);
CheckReport CheckRecording(const std::filesystem::path& path,
                           const std::vector<std::string>& calibration_files,
                           const CheckProgress& on_progress);

// What a calibration shows by itself.
std::vector<Warning> DiagnoseCalibration(const Calibration& calibration);

}  // namespace pilotage
