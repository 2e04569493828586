#include "cli/commands.h"

#include <iostream>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/check/print.h"
#include "cli/output.h"
#include "inspection/check.h"

namespace pilotage {
namespace {

struct CheckFlags {
  std::vector<std::string> paths;
  std::vector<std::string> calibration_files;
  bool json = false;
};

absl::Status RunCheck(const CheckFlags& flags) {
  std::optional<ProgressLine> progress;
  const std::vector<CheckReport> reports =
      CheckPaths(flags.paths, flags.calibration_files,
                 {[&](const std::string& stage, double fraction) {
                    if (!progress) progress.emplace();
                    progress->Show(stage, fraction);
                  },
                  [&](const CheckReport& report) {
                    progress.reset();
                    if (!flags.json)
                      std::cout << CheckReportText(report) << std::flush;
                  }});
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
