// A robot's use of the client. Its drivers call the last two functions.
#include <iostream>

#include "client/client.h"

absl::StatusOr<std::unique_ptr<pilotage::Client>> Connect(pilotage::Rig rig) {
  pilotage::ClientOptions options;
  options.connection.address = "127.0.0.1:7450";
  options.robot = "forklift-7";
  options.rig = std::move(rig);
  options.map = "hall";
  options.on_warning = [](const pilotage::Warning& warning) {
    std::cerr << warning.message << "\n";
  };
  return pilotage::Client::Create(options);  // Connects in the background.
}

void OnImage(pilotage::Client& client, int64_t time_ns, std::string jpeg) {
  client.AddFrame({.time_ns = time_ns}, {std::move(jpeg)});
}

void OnImu(pilotage::Client& client, const pilotage::ImuSample& sample) {
  client.AddImu(sample);
  // The pose at this very sample, whatever the network is doing.
  const std::optional<pilotage::Prediction> now = client.Predict();
  if (now && now->map_from_imu) {
    std::cout << now->map_from_imu->pose.translation.transpose() << "\n";
  }
}
