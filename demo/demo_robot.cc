#include "demo/demo_robot.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <thread>
#include <utility>

#include "client/client.h"
#include "evaluation/simulation/rigs.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

ClientOptions DemoClientOptions(const DemoServer& server,
                                const DemoRobot& robot) {
  ClientOptions options{.connection = {.address = server.address},
                        .robot = robot.name,
                        .rig = ForwardRig(),
                        .map = server.map,
                        .connect_timeout_s = 30,
                        .reconnect_timeout_s = 30};
  options.rig.cameras.resize(1);
  return options;
}

void SendStep(SimulatedStep step, bool lens_covered, Client& client) {
  if (lens_covered) {
    std::vector<uint8_t>& pixels = step.frame.images.front().pixels;
    std::fill(pixels.begin(), pixels.end(), 0);
  }
  for (const ImuSample& sample : step.imu) client.AddImu(sample);
  client.AddFrame(step.frame);
}

}  // namespace

absl::StatusOr<DemoDrive> DriveAndMeasure(const DemoServer& server,
                                          const DemoRobot& robot, int frames,
                                          std::atomic<int>* frames_sent) {
  constexpr int kFramesInFlight = 4;
  ClientOptions options = DemoClientOptions(server, robot);
  RenderedRun run(server.site, options.rig, robot.drive);
  DemoDrive drive{.context = {.robot = robot.name}};
  options.replay = true;
  options.on_estimate = [&drive, path = run.path()](const Estimate& estimate) {
    const Pose truth = path(ToSeconds(estimate.time_ns - kSimulationStartNs));
    ++drive.frames;
    if (estimate.status == TrackingStatus::kLocalized) ++drive.localized_frames;
    if (estimate.placement) {
      const UncertainPose& found = estimate.placement->map_from_imu;
      drive.map_poses.push_back({found.pose, truth, found.covariance});
    }
    drive.report.Add(estimate);
    drive.context.truth.push_back({estimate.time_ns, truth});
  };
  PILOTAGE_ASSIGN_OR_RETURN(const auto client,
                            Client::Create(std::move(options)));
  for (int i = 0; i < frames; ++i, ++*frames_sent) {
    SimulatedStep step = run.Next();
    const bool covered = robot.lens_covered.Contains(step.time_s);
    SendStep(std::move(step), covered, *client);
    PILOTAGE_RETURN_IF_ERROR(client->WaitForAnswers(kFramesInFlight));
  }
  PILOTAGE_ASSIGN_OR_RETURN(const SessionSummary summary, client->Finish());
  drive.context.stage_seconds.assign(summary.stage_cpu_s.begin(),
                                     summary.stage_cpu_s.end());
  return drive;
}

absl::Status DriveLive(const DemoServer& server, const DemoRobot& robot,
                       const std::function<bool()>& stop) {
  const ClientOptions options = DemoClientOptions(server, robot);
  RenderedRun run(server.site, options.rig, robot.drive);
  PILOTAGE_ASSIGN_OR_RETURN(const auto client, Client::Create(options));
  const double lap_s = robot.drive.LapDuration(server.site->loop_m());
  const auto start = std::chrono::steady_clock::now();
  while (!stop()) {
    if (const ClientState state = client->state(); state.ended) {
      return state.error;
    }
    SimulatedStep step = run.Next();
    std::this_thread::sleep_until(start +
                                  std::chrono::duration<double>(step.time_s));
    const bool covered =
        robot.lens_covered.Contains(std::fmod(step.time_s, lap_s));
    SendStep(std::move(step), covered, *client);
  }
  return absl::OkStatus();
}

}  // namespace pilotage
