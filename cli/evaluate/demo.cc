#include "demo/demo.h"

#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "cli/evaluate/commands.h"
#include "cli/output.h"
#include "cli/robots/stop_signal.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct DemoArguments : DemoOptions {
  bool json = false;
};

// Its line is gone again when the step that it is handed to has ended.
Demo::Progress DemoProgress() {
  return [line = std::make_shared<ProgressLine>()](const std::string& stage,
                                                   double fraction) {
    line->Show(stage, fraction);
  };
}

void PrintDemoTable(const std::vector<DemoScore>& scores, std::ostream& out) {
  out << absl::StrFormat("\n%-30s %9s %14s %14s %6s\n", "", "localized",
                         "position RMSE", "rotation RMSE", "NEES");
  for (const DemoScore& score : scores) {
    out << absl::StrFormat(
        "%-30s %8.0f%% %12.3f m %10.2f deg %6.2f\n",
        score.robot + " " + score.story,
        100.0 * score.localized_frames / score.frames, score.position_rmse_m,
        score.rotation_rmse_rad / kRadiansPerDegree, score.nees);
  }
}

void PrintDemoJson(const std::vector<DemoScore>& scores) {
  nlohmann::ordered_json robots;
  for (const DemoScore& score : scores) {
    robots.push_back(
        {{"robot", score.robot},
         {"frames", score.frames},
         {"localized_frames", score.localized_frames},
         {"position_rmse_m", score.position_rmse_m},
         {"rotation_rmse_deg", score.rotation_rmse_rad / kRadiansPerDegree},
         {"nees", score.nees},
         {"report", score.report.string()}});
  }
  std::cout << nlohmann::ordered_json({{"robots", robots}})
                   .dump(2, ' ', false,
                         nlohmann::ordered_json::error_handler_t::replace)
            << std::endl;
}

absl::Status RunDemo(const DemoArguments& arguments) {
  PILOTAGE_RETURN_IF_ERROR(arguments.Validate());
  std::ostream& out = arguments.json ? std::cerr : std::cout;
  Demo demo(arguments);
  out << "Simulating a site, and mapping it from one surveyed drive"
      << std::endl;
  PILOTAGE_ASSIGN_OR_RETURN(const MapInfo map, demo.MapTheSite(DemoProgress()));
  out << "Published " << map.ref.ToString() << ": " << map.keyframes
      << " keyframes, " << map.landmarks << " landmarks" << std::endl;
  PILOTAGE_RETURN_IF_ERROR(demo.Serve());
  out << "Streaming three robots to the server at " << demo.server().address()
      << std::endl;
  PILOTAGE_ASSIGN_OR_RETURN(const auto scores, demo.Drive(DemoProgress()));
  PrintDemoTable(scores, out);
  if (arguments.json) PrintDemoJson(scores);
  if (arguments.live) {
    CatchStopSignals();
    out << "\nThe robots drive on at " << demo.server().http_url()
        << " until you press Ctrl-C." << std::endl;
    PILOTAGE_RETURN_IF_ERROR(demo.DriveOn(StopRequested));
  }
  out << "\nReport: " << scores.back().report.string() << std::endl;
  return absl::OkStatus();
}

}  // namespace

void AddDemoCommand(Command& root) {
  const auto arguments = std::make_shared<DemoArguments>();
  root.Subcommand("demo",
                  "Map a simulated site, and localize three robots in it "
                  "through a server. Needs no data.",
                  "pilotage demo --live")
      .Option("--out", &arguments->out,
              "The folder for its recording, store and reports.")
      .Option("--site", &arguments->site, "The seed of the building.")
      .Option("--duration", &arguments->duration_s,
              "How long each robot drives, in seconds.")
      .Option("--live", &arguments->live,
              "Then keep the robots moving on the fleet page.")
      .Option("--json", &arguments->json, "Print JSON.")
      .Run([arguments] { return RunDemo(*arguments); });
}

}  // namespace pilotage
