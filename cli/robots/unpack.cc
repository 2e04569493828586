// pilotage unpack
#include <iostream>
#include <memory>

#include "cli/robots/commands.h"
#include "formats/video.h"
#include "sensors/status_macros.h"

namespace pilotage {

void AddUnpackCommand(Command& root) {
  struct Arguments {
    std::string bag, out, imu_topic;
  };
  auto arguments = std::make_shared<Arguments>();
  root.Subcommand("unpack",
                  "Make a EuRoC folder of a bag of H.264 or H.265, and print "
                  "the ffmpeg command that fills in its images.",
                  "pilotage unpack drive.bag --out drive/ | sh")
      .Required("bag", &arguments->bag, "A ROS 1 or ROS 2 bag.")
      .Required("--out", &arguments->out, "The new folder.")
      .Option("--imu", &arguments->imu_topic, "The IMU's topic, of several.")
      .Run([arguments]() -> absl::Status {
        PILOTAGE_ASSIGN_OR_RETURN(const std::string command,
                                  UnpackVideoBag(arguments->bag, arguments->out,
                                                 arguments->imu_topic));
        std::cout << command << "\n";
        return absl::OkStatus();
      });
}

}  // namespace pilotage
