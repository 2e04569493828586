#include <atomic>
#include <chrono>
#include <cmath>
#include <filesystem>
#include <future>
#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "cli/evaluate/commands.h"
#include "cli/evaluate/demo_robot.h"
#include "cli/output.h"
#include "cli/robots/stop_signal.h"
#include "evaluation/report/map_report.h"
#include "evaluation/simulated_recording.h"
#include "evaluation/simulation/rigs.h"
#include "formats/files.h"
#include "formats/trajectory.h"
#include "geometry/rotation.h"
#include "mapping/build.h"
#include "mapstore/map_store.h"
#include "sensors/status_macros.h"
#include "server/server.h"

namespace pilotage {
namespace {

constexpr char kDemoMap[] = "warehouse";

struct DemoArguments {
  std::string out = "pilotage-demo";
  int64_t site = 1;
  double duration_s = 20;
  bool live = false;
  bool json = false;
};

// Their seeds differ from the mapping drive's, and so do their paths and light.
std::vector<DemoRobot> DemoFleet(double duration_s) {
  return {{"robot-1", "starts at rest", {.seed = 11, .start_laps = 0.35}},
          {"robot-2",
           "starts in motion",
           {.seed = 12, .start_laps = 0.7, .rest_s = 0}},
          {"robot-3",
           "is blind for a while",
           {.seed = 13, .speed_m_s = 1.8, .rest_s = 1},
           {0.55 * duration_s, 0.65 * duration_s}}};
}

class Demo {
 public:
  explicit Demo(const DemoArguments& arguments)
      : arguments_(arguments),
        out_(std::filesystem::absolute(arguments.out)),
        fleet_(DemoFleet(arguments.duration_s)),
        place_{.map = kDemoMap,
               .site = std::make_shared<Site>(
                   SiteOptions{static_cast<uint64_t>(arguments.site)})} {}

  absl::Status Run() {
    PILOTAGE_ASSIGN_OR_RETURN(const MapOverview map, MapTheSite());
    PILOTAGE_ASSIGN_OR_RETURN(
        const auto server, Server::Start({.listen = "127.0.0.1:0",
                                          .http = arguments_.live ? "" : "off",
                                          .store = out_ / "store"}));
    place_.address = server->address();
    Say(absl::StrCat("Streaming three robots to the server at ",
                     place_.address));
    PILOTAGE_ASSIGN_OR_RETURN(std::vector<DemoDrive> drives, DriveFleet());
    PILOTAGE_RETURN_IF_ERROR(ReportDrives(map, drives));
    if (arguments_.live) {
      CatchStopSignals();
      Say(absl::StrCat("\nThe robots drive on at ", server->http_url(),
                       " until you press Ctrl-C."));
      PILOTAGE_RETURN_IF_ERROR(DriveFleetLive());
    }
    Say(absl::StrCat("\nReport: ", ReportOf(fleet_.back()).string()));
    return absl::OkStatus();
  }

 private:
  void Say(const std::string& text) const {
    (arguments_.json ? std::cerr : std::cout) << text << std::endl;
  }

  std::filesystem::path ReportOf(const DemoRobot& robot) const {
    return out_ / robot.name / "report.html";
  }

  // One lap with a stereo camera, whose poses are known to a centimetre.
  absl::StatusOr<MapData> RecordAndBuildMap() const {
    const SimulatedRecordingOptions survey{
        .drive = {.rest_s = 0, .frame_rate_hz = 2},
        .pose_sigma_m = 0.01,
        .pose_sigma_rad = 0.1 * kRadiansPerDegree};
    const std::vector<std::string> recordings = {out_ / "mapping-drive"};
    ProgressLine progress;
    PILOTAGE_RETURN_IF_ERROR(
        WriteSimulatedRecording(
            recordings.front(), place_.site, ForwardRig(), survey,
            [&](double fraction) { progress.Show("Rendering", fraction); })
            .status());
    BuildOptions options{
        .pose_accuracy = {survey.pose_sigma_m, survey.pose_sigma_rad},
        .progress = [&](const std::string& stage, double fraction) {
          progress.Show(stage, fraction);
        }};
    PILOTAGE_ASSIGN_OR_RETURN(
        options.poses, ReadTrajectory(out_ / "mapping-drive" / "poses.tum"));
    return BuildMap(recordings, options);
  }

  absl::StatusOr<MapOverview> MapTheSite() const {
    PILOTAGE_ASSIGN_OR_RETURN(const auto store, OpenMapStore(out_ / "store"));
    Say("Simulating a site, and mapping it from one surveyed drive");
    PILOTAGE_ASSIGN_OR_RETURN(const MapData map, RecordAndBuildMap());
    PILOTAGE_ASSIGN_OR_RETURN(const MapInfo info,
                              store->Publish(kDemoMap, map));
    Say(absl::StrCat("Published ", info.ref.ToString(), ": ", info.keyframes,
                     " keyframes, ", info.landmarks, " landmarks"));
    return store->Overview(info.ref, {});
  }

  absl::StatusOr<std::vector<DemoDrive>> DriveFleet() const {
    const int frames = static_cast<int>(
        std::lround(arguments_.duration_s * DriveOptions().frame_rate_hz));
    std::atomic<int> sent = 0;
    std::vector<std::future<absl::StatusOr<DemoDrive>>> running;
    for (const DemoRobot& robot : fleet_) {
      running.push_back(std::async(std::launch::async, DriveAndMeasure, place_,
                                   robot, frames, &sent));
    }
    ProgressLine progress;
    std::vector<DemoDrive> drives;
    for (auto& robot : running) {
      while (robot.wait_for(std::chrono::milliseconds(100)) !=
             std::future_status::ready) {
        progress.Show("Driving", 1.0 * sent / (frames * fleet_.size()));
      }
      PILOTAGE_ASSIGN_OR_RETURN(drives.emplace_back(), robot.get());
    }
    return drives;
  }

  absl::Status DriveFleetLive() const {
    std::atomic<bool> one_has_ended = false;
    std::vector<std::future<absl::Status>> running;
    for (const DemoRobot& robot : fleet_) {
      running.push_back(std::async(std::launch::async, [&, robot] {
        absl::Status status = DriveLive(place_, robot, one_has_ended);
        one_has_ended = true;
        return status;
      }));
    }
    absl::Status status;
    for (auto& robot : running) status.Update(robot.get());
    return status;
  }

  absl::Status ReportDrives(const MapOverview& map,
                            std::vector<DemoDrive>& drives) const {
    PILOTAGE_RETURN_IF_ERROR(
        WriteFile(out_ / kDemoMap / "report.html", MapReportHtml(map)));
    nlohmann::ordered_json robots;
    Say(absl::StrFormat("\n%-30s %9s %14s %14s %6s", "", "localized",
                        "position RMSE", "rotation RMSE", "NEES"));
    for (size_t i = 0; i < fleet_.size(); ++i) {
      DemoDrive& drive = drives[i];
      drive.context.map = map;
      PILOTAGE_RETURN_IF_ERROR(
          WriteFile(ReportOf(fleet_[i]), drive.report.Html(drive.context)));
      if (drive.map_poses.empty()) {
        return absl::InternalError(absl::StrCat(fleet_[i].name,
                                                " never found the map; see ",
                                                ReportOf(fleet_[i]).string()));
      }
      robots.push_back(ReportDrive(fleet_[i], drive));
    }
    if (arguments_.json) {
      std::cout << nlohmann::ordered_json({{"robots", robots}})
                       .dump(2, ' ', false,
                             nlohmann::ordered_json::error_handler_t::replace)
                << std::endl;
    }
    return absl::OkStatus();
  }

  nlohmann::ordered_json ReportDrive(const DemoRobot& robot,
                                     const DemoDrive& drive) const {
    const Accuracy accuracy = MeasureAccuracy(drive.map_poses);
    const double rotation_deg = accuracy.rotation_rad.rmse / kRadiansPerDegree;
    const double nees =
        accuracy.consistency ? accuracy.consistency->mean.pose : std::nan("");
    Say(absl::StrFormat("%-30s %8.0f%% %12.3f m %10.2f deg %6.2f",
                        absl::StrCat(robot.name, " ", robot.story),
                        100.0 * drive.localized_frames / drive.frames,
                        accuracy.position_m.rmse, rotation_deg, nees));
    return {{"robot", robot.name},
            {"frames", drive.frames},
            {"localized_frames", drive.localized_frames},
            {"position_rmse_m", accuracy.position_m.rmse},
            {"rotation_rmse_deg", rotation_deg},
            {"nees", nees},
            {"report", ReportOf(robot).string()}};
  }

  const DemoArguments arguments_;
  const std::filesystem::path out_;
  const std::vector<DemoRobot> fleet_;
  DemoServer place_;
};

absl::Status RunDemo(const DemoArguments& arguments) {
  if (!(arguments.duration_s >= 3 && arguments.duration_s <= 3600)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "--duration is ", arguments.duration_s, "; need 3 to 3600 seconds"));
  }
  if (arguments.out.empty()) {
    return absl::InvalidArgumentError("--out is empty; name a folder");
  }
  return Demo(arguments).Run();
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
