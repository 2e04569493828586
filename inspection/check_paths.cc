// Decides what each path is, and which calibration goes with the recordings.
#include <optional>
#include <utility>

#include "formats/colmap.h"
#include "inspection/check.h"

namespace pilotage {
namespace {

// The model's folder, if the path is that or one of the model's files.
std::optional<std::filesystem::path> ColmapFolderOf(
    const std::filesystem::path& path) {
  if (FindColmapModel(path)) return path;
  if (path.extension() != ".txt" && path.extension() != ".bin") return {};
  return FindColmapModel(path.has_parent_path() ? path.parent_path() : ".");
}

// Calibrations named beside recordings are theirs, if they make up one rig.
std::vector<std::string> CalibrationsAmong(
    const std::vector<CheckReport>& reports) {
  std::vector<std::string> files;
  int chains = 0;
  for (const CheckReport& report : reports) {
    if (!report.calibration) continue;
    files.push_back(report.path);
    chains += !report.calibration->rig.cameras.empty() &&
              report.path.filename() != "sensor.yaml";
  }
  return chains > 1 ? std::vector<std::string>() : files;
}

}  // namespace

std::vector<CheckReport> CheckPaths(
    const std::vector<std::string>& paths,
    const std::vector<std::string>& calibration_files,
    const CheckListener& listener) {
  std::vector<CheckReport> reports;
  std::vector<std::string> recordings;
  const auto add = [&](CheckReport report) {
    listener.on_report(report);
    reports.push_back(std::move(report));
  };
  for (const std::string& path : paths) {
    if (IsRecording(path)) {
      recordings.push_back(path);
    } else if (const auto folder = ColmapFolderOf(path)) {
      add(CheckColmapModel(*folder));
    } else {
      add(CheckCalibration(path));
    }
  }
  const std::vector<std::string> rig_files = calibration_files.empty()
                                                 ? CalibrationsAmong(reports)
                                                 : calibration_files;
  for (const std::string& path : recordings) {
    add(CheckRecording(path, rig_files, listener.on_progress));
  }
  return reports;
}

}  // namespace pilotage
