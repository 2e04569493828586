// pilotage localize
#include <cmath>
#include <iostream>
#include <memory>
#include <numbers>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "cli/admin/where.h"
#include "cli/output.h"
#include "cli/robots/commands.h"
#include "cli/robots/stop_signal.h"
#include "cli/settings.h"
#include "estimator/options.h"
#include "formats/mask.h"
#include "playback/recording_run.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct LocalizeArguments {
  RecordingRun run;
  WhereFlags where;
  std::string map;
  std::string uplink = "recorded";
  std::string settings_file;
  std::string hint;
  std::string hint_sigma = "1,20";
  bool json = false;
};

// Empty unless there are exactly `count` finite numbers.
std::vector<double> HintNumbers(const std::string& text, size_t count) {
  std::vector<double> numbers;
  for (const absl::string_view word :
       absl::StrSplit(text, absl::ByAnyChar(", "), absl::SkipEmpty())) {
    double& number = numbers.emplace_back();
    if (!absl::SimpleAtod(word, &number) || !std::isfinite(number)) return {};
  }
  return numbers.size() == count ? numbers : std::vector<double>();
}

absl::StatusOr<UncertainPose> ParseHint(const LocalizeArguments& arguments) {
  const std::vector<double> pose = HintNumbers(arguments.hint, 7);
  const std::vector<double> sigma = HintNumbers(arguments.hint_sigma, 2);
  if (pose.empty() ||
      std::abs(Eigen::Quaterniond(&pose[3]).norm() - 1) > 0.05) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "--hint is \"%s\"; need X,Y,Z,QX,QY,QZ,QW with a unit quaternion",
        arguments.hint));
  }
  if (sigma.empty() || sigma[0] <= 0 || sigma[1] <= 0) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "--hint-sigma is \"%s\"; need METRES,DEGREES, both above 0",
        arguments.hint_sigma));
  }
  return UncertainPose{
      {Eigen::Quaterniond(&pose[3]).normalized(), Eigen::Vector3d(&pose[0])},
      PoseCovariance(sigma[0], sigma[1] * std::numbers::pi / 180)};
}

absl::Status CheckLocalizeUsage(const LocalizeArguments& arguments) {
  const int places =
      !arguments.where.store.empty() + arguments.where.UsesServer();
  if (places > 1 || (places == 0 && !arguments.map.empty())) {
    return absl::InvalidArgumentError(
        "say where the map is with one of --store DIR and --server HOST:PORT");
  }
  if (arguments.map.empty() &&
      (!arguments.hint.empty() || !arguments.run.matches_file.empty())) {
    return absl::InvalidArgumentError("--hint and --matches need --map NAME");
  }
  if (arguments.run.out.empty()) {
    return absl::InvalidArgumentError("--out is empty; name a folder");
  }
  return ParseFilterKind(arguments.run.filter).status();
}

absl::StatusOr<RecordingRun> ResolveRun(const LocalizeArguments& arguments) {
  PILOTAGE_RETURN_IF_ERROR(CheckLocalizeUsage(arguments));
  RecordingRun run = arguments.run;
  PILOTAGE_ASSIGN_OR_RETURN(run.settings,
                            ReadSettingsFlag(arguments.settings_file));
  PILOTAGE_ASSIGN_OR_RETURN(run.uplink, ParseUplinkKind(arguments.uplink));
  if (!arguments.map.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(run.map, ParseMapRef(arguments.map));
    run.store = arguments.where.store;
  }
  if (arguments.where.UsesServer()) {
    PILOTAGE_ASSIGN_OR_RETURN(run.server, arguments.where.server.Resolve());
  }
  if (!arguments.hint.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(run.hint, ParseHint(arguments));
  }
  return run;
}

void PrintRunSummary(const RunSummary& summary, const RecordingRun& run) {
  const ClientState& link = summary.link;
  std::cout << absl::StrFormat("%d frames (%.1f s) in %.1f s: ", summary.frames,
                               summary.recording_s, summary.wall_s);
  if (link.map.empty()) {
    std::cout << summary.frames -
                     summary.FramesWith(TrackingStatus::kInitializing)
              << " with odometry";
  } else {
    std::cout << summary.FramesWith(TrackingStatus::kLocalized)
              << " localized in "
              << Printable(MapRef{link.map, link.map_version}.ToString())
              << ", " << summary.FramesWith(TrackingStatus::kCoasting)
              << " coasting";
  }
  if (link.dropped_frames > 0) {
    std::cout << "; " << link.dropped_frames << " more were dropped";
  }
  std::cout << ".\nReport: "
            << Printable(std::filesystem::path(run.out) / "report.html")
            << "\n";
}

void PrintRunWarnings(const RunSummary& summary) {
  for (const Warning& warning : summary.warnings) {
    std::cerr << "warning: " << Printable(warning.message) << " ["
              << Printable(warning.code) << "]\n";
  }
  const bool never_started =
      summary.FramesWith(TrackingStatus::kInitializing) == summary.frames;
  const bool never_placed = !summary.link.map.empty() &&
                            summary.filter != "odometry" &&
                            summary.map_pose_frames == 0;
  if (summary.frames > 0 && (never_started || never_placed)) {
    std::cerr << "No frame has a " << (never_started ? "pose" : "map pose")
              << ": " << Printable(summary.last_reason)
              << ". `pilotage check` examines a recording.\n";
  }
}

absl::StatusOr<RunSummary> PlayWithProgress(RecordingRun run) {
  ProgressLine progress;
  run.control = {[&](double done) { progress.Show("Localizing", done); },
                 StopRequested};
  return PlayRecording(run);
}

absl::Status LocalizeAndPrint(const LocalizeArguments& arguments) {
  PILOTAGE_ASSIGN_OR_RETURN(const RecordingRun run, ResolveRun(arguments));
  CatchStopSignals();
  PILOTAGE_ASSIGN_OR_RETURN(const RunSummary summary, PlayWithProgress(run));
  PrintRunWarnings(summary);
  if (arguments.json) {
    std::cout << summary.Json();
  } else {
    PrintRunSummary(summary, run);
  }
  return summary.outcome;
}

}  // namespace

void AddLocalizeCommand(Command& root) {
  auto arguments = std::make_shared<LocalizeArguments>();
  RecordingRun& run = arguments->run;
  Command command = root.Subcommand(
      "localize", "Localize a recording in a map, or without one.",
      "pilotage localize flight/ --map hall --store maps/ --out run/");
  command.Required("recording", &run.recording, "A EuRoC folder, or a bag.")
      .Required("--out", &run.out, "The folder for the poses and the report.")
      .Option("--map", &arguments->map,
              "NAME or NAME@VERSION. Without it, plain odometry.")
      .Option("--calib", &run.calibration_files,
              "A calibration file, in place of the recording's own.")
      .Option("--mask", &run.mask_files, kMaskHelp)
      .Option("--settings", &arguments->settings_file, kSettingsHelp)
      .Option("--matches", &run.matches_file,
              "Your own matches with the map's keyframes.")
      .Option("--filter", &run.filter,
              "odometry, msc-ekf, msc-s-ekf, msc-ikf or msoc-s-ikf.")
      .Option("--realtime", &run.realtime,
              "Play at the recorded pace, as a live robot.")
      .Option("--robot", &run.robot,
              "The robot's name; the recording's by default.")
      .Option("--uplink", &arguments->uplink, kUplinkHelp)
      .Option("--hint", &arguments->hint,
              "Roughly where the IMU starts in the map: X,Y,Z,QX,QY,QZ,QW.")
      .Option("--hint-sigma", &arguments->hint_sigma,
              "How far the hint may be off, as METRES,DEGREES.")
      .Option("--truth", &run.truth_file,
              "The IMU's true poses, to show the error in the report.")
      .Option("--reconnect-timeout", &run.reconnect_timeout_s,
              "Seconds to keep trying when the server goes; 0 is for ever.")
      .Option("--json", &arguments->json, "Print summary.json.");
  arguments->where.AddTo(command);
  command.Run([arguments] { return LocalizeAndPrint(*arguments); });
}

}  // namespace pilotage
