#include "demo/demo.h"

#include <atomic>
#include <chrono>
#include <cmath>
#include <future>
#include <utility>

#include "absl/strings/str_cat.h"
#include "evaluation/report/map_report.h"
#include "evaluation/simulated_recording.h"
#include "evaluation/simulation/rigs.h"
#include "formats/files.h"
#include "formats/trajectory.h"
#include "geometry/rotation.h"
#include "mapping/build.h"
#include "mapstore/map_store.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr char kDemoMap[] = "warehouse";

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

// One lap with a stereo camera, whose poses are known to a centimetre.
absl::StatusOr<MapData> RecordAndBuildMap(const std::filesystem::path& folder,
                                          const DemoServer& place,
                                          const Demo::Progress& progress) {
  const SimulatedRecordingOptions survey{
      .drive = {.rest_s = 0, .frame_rate_hz = 2},
      .pose_sigma_m = 0.01,
      .pose_sigma_rad = 0.1 * kRadiansPerDegree};
  PILOTAGE_RETURN_IF_ERROR(
      WriteSimulatedRecording(
          folder, place.site, ForwardRig(), survey,
          [&](double fraction) { progress("Rendering", fraction); })
          .status());
  BuildOptions options{
      .pose_accuracy = {survey.pose_sigma_m, survey.pose_sigma_rad},
      .progress = progress};
  PILOTAGE_ASSIGN_OR_RETURN(options.poses,
                            ReadTrajectory(folder / "poses.tum"));
  return BuildMap(std::vector<std::string>{folder}, options);
}

}  // namespace

absl::Status DemoOptions::Validate() const {
  if (!(duration_s >= 3 && duration_s <= 3600)) {
    return absl::InvalidArgumentError(
        absl::StrCat("--duration is ", duration_s, "; need 3 to 3600 seconds"));
  }
  if (out.empty())
    return absl::InvalidArgumentError("--out is empty; name a folder");
  return absl::OkStatus();
}

Demo::Demo(const DemoOptions& options)
    : options_(options),
      out_(std::filesystem::absolute(options.out)),
      fleet_(DemoFleet(options.duration_s)),
      place_{.map = kDemoMap,
             .site = std::make_shared<Site>(
                 SiteOptions{static_cast<uint64_t>(options.site)})} {}

absl::StatusOr<MapInfo> Demo::MapTheSite(const Progress& progress) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto store, OpenMapStore(out_ / "store"));
  PILOTAGE_ASSIGN_OR_RETURN(
      const MapData map,
      RecordAndBuildMap(out_ / "mapping-drive", place_, progress));
  PILOTAGE_ASSIGN_OR_RETURN(const MapInfo info, store->Publish(kDemoMap, map));
  PILOTAGE_ASSIGN_OR_RETURN(map_, store->Overview(info.ref, {}));
  PILOTAGE_RETURN_IF_ERROR(
      WriteFile(out_ / kDemoMap / "report.html", MapReportHtml(map_)));
  return info;
}

absl::Status Demo::Serve() {
  PILOTAGE_ASSIGN_OR_RETURN(server_,
                            Server::Start({.listen = "127.0.0.1:0",
                                           .http = options_.live ? "" : "off",
                                           .store = out_ / "store"}));
  place_.address = server_->address();
  return absl::OkStatus();
}

absl::StatusOr<std::vector<DemoScore>> Demo::Drive(
    const Progress& progress) const {
  const int frames = static_cast<int>(
      std::lround(options_.duration_s * DriveOptions().frame_rate_hz));
  std::atomic<int> sent = 0;
  std::vector<std::future<absl::StatusOr<DemoDrive>>> running;
  for (const DemoRobot& robot : fleet_) {
    running.push_back(std::async(std::launch::async, DriveAndMeasure, place_,
                                 robot, frames, &sent));
  }
  std::vector<DemoScore> scores;
  for (size_t i = 0; i < fleet_.size(); ++i) {
    while (running[i].wait_for(std::chrono::milliseconds(100)) !=
           std::future_status::ready) {
      progress("Driving", 1.0 * sent / (frames * fleet_.size()));
    }
    PILOTAGE_ASSIGN_OR_RETURN(DemoDrive drive, running[i].get());
    PILOTAGE_ASSIGN_OR_RETURN(scores.emplace_back(),
                              Score(fleet_[i], std::move(drive)));
  }
  return scores;
}

absl::StatusOr<DemoScore> Demo::Score(const DemoRobot& robot,
                                      DemoDrive drive) const {
  const std::filesystem::path report = out_ / robot.name / "report.html";
  drive.context.map = map_;
  PILOTAGE_RETURN_IF_ERROR(WriteFile(report, drive.report.Html(drive.context)));
  if (drive.map_poses.empty()) {
    return absl::InternalError(absl::StrCat(
        robot.name, " never found the map; see ", report.string()));
  }
  const Accuracy accuracy = MeasureAccuracy(drive.map_poses);
  return DemoScore{
      robot.name,
      robot.story,
      drive.frames,
      drive.localized_frames,
      accuracy.position_m.rmse,
      accuracy.rotation_rad.rmse,
      accuracy.consistency ? accuracy.consistency->mean.pose : std::nan(""),
      report};
}

absl::Status Demo::DriveOn(const std::function<bool()>& stop) const {
  std::atomic<bool> one_has_ended = false;
  std::vector<std::future<absl::Status>> running;
  for (const DemoRobot& robot : fleet_) {
    running.push_back(std::async(std::launch::async, [&, robot] {
      absl::Status status =
          DriveLive(place_, robot, [&] { return one_has_ended || stop(); });
      one_has_ended = true;
      return status;
    }));
  }
  absl::Status status;
  for (auto& robot : running) status.Update(robot.get());
  return status;
}

}  // namespace pilotage
