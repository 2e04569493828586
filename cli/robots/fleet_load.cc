// pilotage fleet load
#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "cli/output.h"
#include "cli/robots/commands.h"
#include "cli/robots/connection_flags.h"
#include "cli/robots/stop_signal.h"
#include "playback/load_generator.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct FleetLoadArguments {
  FleetLoad load;
  ConnectionFlags server;
  std::string map;
  std::string uplink = "jpeg";
  bool json = false;
};

void PrintLoadJson(const FleetLoad& load, const FleetLoadResult& result) {
  const nlohmann::ordered_json json = {
      {"robots", load.robots},
      {"failed_robots", result.failures.size()},
      {"sent_frames", result.sent_frames},
      {"answered_frames", result.answered_frames},
      {"localized_frames", result.localized_frames},
      {"dropped_frames", result.sent_frames - result.answered_frames},
      {"reconnects", result.reconnects},
      {"latency_ms",
       {{"p50", result.latency.QuantileMs(0.5)},
        {"p99", result.latency.QuantileMs(0.99)},
        {"max", result.latency.QuantileMs(1)}}},
      {"robot_bits_per_s", result.robot_bits_per_s},
      {"generator_cores", result.generator_cores}};
  std::cout << json.dump(2) << "\n";
}

void PrintLoadText(const FleetLoad& load, const FleetLoadResult& result) {
  std::cout << absl::StrFormat(
      "Robots   %d, %d failed, %d reconnects\n"
      "Frames   %d sent, %d dropped, %d localized\n"
      "Latency  median %.1f ms, 99%% within %.1f ms, worst %.1f ms\n"
      "Uplink   %.2f Mbit/s a robot\n"
      "This generator used %.2f cores.\n",
      load.robots, result.failures.size(), result.reconnects,
      result.sent_frames, result.sent_frames - result.answered_frames,
      result.localized_frames, result.latency.QuantileMs(0.5),
      result.latency.QuantileMs(0.99), result.latency.QuantileMs(1),
      result.robot_bits_per_s / 1e6, result.generator_cores);
}

absl::StatusOr<FleetLoadResult> LoadWithProgress(FleetLoad load) {
  ProgressLine progress;
  load.control = {[&](double done) { progress.Show("Streaming", done); },
                  StopRequested};
  return RunFleetLoad(load);
}

absl::Status LoadAndPrint(const FleetLoadArguments& arguments) {
  FleetLoad load = arguments.load;
  PILOTAGE_ASSIGN_OR_RETURN(load.server, arguments.server.Resolve());
  PILOTAGE_ASSIGN_OR_RETURN(load.uplink, ParseUplinkKind(arguments.uplink));
  if (!arguments.map.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(load.map, ParseMapRef(arguments.map));
  }
  CatchStopSignals();
  PILOTAGE_ASSIGN_OR_RETURN(const FleetLoadResult result,
                            LoadWithProgress(load));
  (arguments.json ? PrintLoadJson : PrintLoadText)(load, result);
  if (result.failures.empty()) return absl::OkStatus();
  return absl::UnavailableError(absl::StrFormat(
      "%d of %d robots failed; the first: %s", result.failures.size(),
      load.robots, result.failures.front().message()));
}

}  // namespace

void AddFleetLoadCommand(Command& fleet) {
  auto arguments = std::make_shared<FleetLoadArguments>();
  FleetLoad& load = arguments->load;
  Command command = fleet.Subcommand(
      "load", "Play many live robots, and report latency and drops.",
      "pilotage fleet load flight/ --map hall --robots 16 --uplink jpeg");
  command.Required("recording", &load.recording, "What each robot plays.")
      .Option("--map", &arguments->map,
              "NAME or NAME@VERSION. Without it, plain odometry.")
      .Option("--calib", &load.calibration_files,
              "A calibration file, in place of the recording's own.")
      .Option("--robots", &load.robots, "How many.")
      .Option("--uplink", &arguments->uplink, kUplinkHelp)
      .Option("--duration", &load.duration_s,
              "Seconds that each plays, starting over as needed; 0 is once.")
      .Option("--ramp", &load.ramp_s, "Seconds over which the robots start.")
      .Option("--name", &load.name, "The robots are NAME-1, NAME-2 and so on.")
      .Option("--json", &arguments->json, "Print JSON.");
  arguments->server.AddTo(command);
  command.Run([arguments] { return LoadAndPrint(*arguments); });
}

}  // namespace pilotage
