// Streams to the server at argv[1], and prints how many frames were answered.
#include <iostream>

#include "client/client.h"
#include "resting_robot.h"

int main(int, char** argv) {
  int answers = 0;
  const auto client = pilotage::Client::Create(
      {.connection = {.address = argv[1]},
       .rig = RestingRig(),
       .replay = true,
       .connect_timeout_s = 30,
       .on_estimate = [&](const pilotage::Estimate&) { ++answers; }});
  if (!client.ok()) return 1;
  PlayRest([&](const auto& sample) { (*client)->AddImu(sample); },
           [&](const auto& frame) { (*client)->AddFrame(frame); });
  if (!(*client)->Finish().ok()) return 1;
  std::cout << answers << "\n";
}
