#include "cli/commands.h"

#include <filesystem>
#include <iostream>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/check/check_report.h"
#include "formats/colmap.h"

namespace pilotage {
namespace {

struct CheckFlags {
  std::vector<std::string> paths;
  std::vector<std::string> calibration_files;
  bool json = false;
};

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

absl::Status RunCheck(const CheckFlags& flags) {
  std::vector<CheckReport> reports;
  std::vector<std::string> recordings;
  const auto add = [&](CheckReport report) {
    if (!flags.json) std::cout << CheckReportText(report) << std::flush;
    reports.push_back(std::move(report));
  };
  for (const std::string& path : flags.paths) {
    if (IsRecording(path)) {
      recordings.push_back(path);
    } else if (const auto folder = ColmapFolderOf(path)) {
      add(CheckColmapModel(*folder));
    } else {
      add(CheckCalibration(path));
    }
  }
  const std::vector<std::string> calibration_files =
      flags.calibration_files.empty() ? CalibrationsAmong(reports)
                                      : flags.calibration_files;
  for (const std::string& path : recordings) {
    add(CheckRecording(path, calibration_files));
  }
  if (flags.json) std::cout << CheckReportsJson(reports);

  size_t count = 0;
  const Warning* first = nullptr;
  for (const CheckReport& report : reports) {
    if (count == 0 && !report.problems.empty()) first = &report.problems[0];
    count += report.problems.size();
  }
  if (first == nullptr) return absl::OkStatus();
  return absl::InvalidArgumentError(
      count == 1
          ? first->message
          : absl::StrCat(count, " problems; the first: ", first->message));
}

}  // namespace

void AddCheckCommand(Command& root) {
  const auto flags = std::make_shared<CheckFlags>();
  root.Subcommand(
          "check",
          "Say what a recording, bag, calibration or COLMAP model holds, "
          "and what is wrong with it.",
          "pilotage check drive.bag --calib camchain-imucam.yaml --calib "
          "imu.yaml")
      .Required(
          "paths", &flags->paths,
          "EuRoC folders, ROS 1 or ROS 2 bags, calibration files or COLMAP "
          "models")
      .Option("--calib", &flags->calibration_files,
              "The recordings' calibration; may be repeated")
      .Option("--json", &flags->json, "Print the findings as JSON")
      .Run([flags] { return RunCheck(*flags); });
}

}  // namespace pilotage
