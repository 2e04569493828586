#include <algorithm>
#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "cli/build/flags.h"
#include "cli/evaluate/commands.h"
#include "cli/output.h"
#include "evaluation/simulated_recording.h"
#include "evaluation/simulation/rigs.h"
#include "formats/calibration.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct SimulateArguments {
  std::string out;
  int64_t site = 1;
  int64_t seed = 1;
  double loop_m = SiteOptions().loop_m;
  bool stereo = false;
  std::string size;
  std::vector<std::string> calibration;
  std::string pose_sigma;
  bool png = false;
  bool json = false;
  SimulatedRecordingOptions recording;
};

absl::StatusOr<Rig> SimulatedRig(const SimulateArguments& arguments) {
  Rig rig = ForwardRig();
  if (!arguments.calibration.empty()) {
    if (!arguments.size.empty()) {
      return absl::InvalidArgumentError(
          "--calib sets the image size; leave out --size");
    }
    PILOTAGE_ASSIGN_OR_RETURN(rig, ReadRig(arguments.calibration));
  } else if (!arguments.size.empty()) {
    const std::pair<std::string, std::string> sides =
        absl::StrSplit(arguments.size, absl::MaxSplits('x', 1));
    int width = 0;
    int height = 0;
    if (!absl::SimpleAtoi(sides.first, &width) ||
        !absl::SimpleAtoi(sides.second, &height) ||
        std::min(width, height) < 64 || std::max(width, height) > 4096) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "--size is \"%s\"; need WIDTHxHEIGHT, each from 64 to 4096",
          Printable(arguments.size)));
    }
    rig = ForwardRig(width, height);
  }
  if (arguments.stereo && rig.cameras.size() < 2) {
    return absl::InvalidArgumentError(
        "--stereo needs a calibration with two cameras");
  }
  rig.cameras.resize(arguments.stereo ? 2 : 1);
  return rig;
}

absl::StatusOr<SimulatedRecordingOptions> SimulatedRecordingFrom(
    const SimulateArguments& arguments) {
  SimulatedRecordingOptions options = arguments.recording;
  options.drive.seed = arguments.seed;
  if (arguments.png) options.writer.encoding = ImageEncoding::kPng;
  PILOTAGE_ASSIGN_OR_RETURN(
      const auto accuracy,
      GivenPoseFlags{.sigma = arguments.pose_sigma}.Accuracy());
  if (accuracy) {
    options.pose_sigma_m = accuracy->sigma_m;
    options.pose_sigma_rad = accuracy->sigma_rad;
  }
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  return options;
}

absl::StatusOr<int64_t> RenderRecording(const SimulateArguments& arguments) {
  const SiteOptions site{static_cast<uint64_t>(arguments.site),
                         arguments.loop_m};
  PILOTAGE_RETURN_IF_ERROR(site.Validate());
  PILOTAGE_ASSIGN_OR_RETURN(const Rig rig, SimulatedRig(arguments));
  PILOTAGE_ASSIGN_OR_RETURN(const auto options,
                            SimulatedRecordingFrom(arguments));
  ProgressLine progress;
  return WriteSimulatedRecording(
      arguments.out, std::make_shared<Site>(site), rig, options,
      [&](double fraction) { progress.Show("Rendering", fraction); });
}

absl::Status RunSimulate(const SimulateArguments& arguments) {
  PILOTAGE_ASSIGN_OR_RETURN(const int64_t frames, RenderRecording(arguments));
  if (arguments.json) {
    const nlohmann::ordered_json json = {{"recording", arguments.out},
                                         {"frames", frames}};
    std::cout << json.dump(2, ' ', false,
                           nlohmann::ordered_json::error_handler_t::replace)
              << "\n";
  } else {
    absl::PrintF("Wrote %d frames, with truth.tum and poses.tum, to %s\n",
                 frames, Printable(arguments.out));
  }
  return absl::OkStatus();
}

}  // namespace

void AddSimulateCommand(Command& root) {
  const auto arguments = std::make_shared<SimulateArguments>();
  DriveOptions& drive = arguments->recording.drive;
  root.Subcommand("simulate",
                  "Render a drive round a simulated site as a EuRoC recording.",
                  "pilotage simulate --out drive/ --site 7 --seed 2 --stereo")
      .Required("--out", &arguments->out, "The recording's folder.")
      .Option("--site", &arguments->site, "The seed of the building.")
      .Option("--loop", &arguments->loop_m,
              "The length of its aisle in metres. Drives share a site when "
              "--site and --loop are the same.")
      .Option("--seed", &arguments->seed,
              "The seed of this drive's path, light and noise.")
      .Option("--duration", &arguments->recording.duration_s,
              "In seconds; 0 is one lap.")
      .Option("--start", &drive.start_laps, "Where on the loop, from 0 to 1.")
      .Option("--rest", &drive.rest_s,
              "Seconds at rest first; with 0 it starts in motion.")
      .Option("--speed", &drive.speed_m_s, "In metres a second.")
      .Option("--rate", &drive.frame_rate_hz, "Frames a second.")
      .Option("--stereo", &arguments->stereo, "Record two cameras.")
      .Option("--size", &arguments->size,
              "The built-in camera's WIDTHxHEIGHT, in place of 752x480.")
      .Option("--calib", &arguments->calibration,
              "Render through this rig instead; may be repeated.")
      .Option("--pose-sigma", &arguments->pose_sigma,
              "METRES,DEGREES of noise on each axis of poses.tum.")
      .Option("--png", &arguments->png, "Write PNG in place of JPEG.")
      .Option("--json", &arguments->json, "Print JSON.")
      .Run([arguments] { return RunSimulate(*arguments); });
}

}  // namespace pilotage
