// Streams the walk to the server at argv[1], and prints how many frames were
// answered, the last status, and the error of the predicted speed.
#include <iostream>

#include "client/client.h"
#include "client/connection.h"
#include "client/prediction.h"
#include "tests/released/walk.h"

int main(int, char** argv) {
  int answers = 0;
  pilotage::ClientOptions options;
  options.connection = {argv[1], false};
  options.robot = "released";
  options.rig = released::WalkRig();
  options.filter = "msoc-s-ikf";
  options.replay = true;
  options.connect_timeout_s = options.reconnect_timeout_s = 30;
  options.on_estimate = [&](const pilotage::Estimate&) { ++answers; };
  options.on_warning = [](const pilotage::Warning& warning) {
    std::cerr << warning.code << ": " << warning.message << "\n";
  };
  if (!pilotage::CheckRobotName(options.robot).ok() || !options.Validate().ok())
    return 1;
  const auto made = pilotage::Client::Create(options);
  if (!made.ok()) return 2;
  pilotage::Client& client = **made;
  released::Play(
      0, 30 * released::kFramePeriodNs,
      [&](const auto& sample) { client.AddImu(sample); },
      [&](const auto& frame) { client.AddFrame(frame); });
  if (!client.WaitForAnswers().ok()) return 3;
  const std::optional<pilotage::Prediction> now = client.Predict();
  const absl::StatusOr<pilotage::SessionSummary> summary = client.Finish();
  if (!now || !summary.ok() || !client.state().ended) return 4;
  std::cout << answers << " " << pilotage::StatusName(now->status) << " "
            << now->velocity_in_odom.norm() -
                   released::TruthAt(now->time_ns).velocity.norm()
            << "\n";
}
