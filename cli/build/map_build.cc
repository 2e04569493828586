#include <memory>
#include <string>
#include <vector>

#include "cli/build/flags.h"
#include "cli/build/subcommands.h"
#include "formats/trajectory.h"
#include "mapping/build.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapBuildFlags {
  std::string name;
  std::vector<std::string> recordings;
  std::string survey;
  GivenPoseFlags given;
  PublishFlags publish;
};

absl::Status RunMapBuild(const MapBuildFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(BuildOptions options, flags.given.ToBuildOptions());
  if (!flags.survey.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(options.survey,
                              ReadSurveyedPositions(flags.survey));
    if (options.survey.empty()) {
      return absl::InvalidArgumentError(flags.survey + " has no positions");
    }
  }
  return flags.publish.MakeAndPublish(
      flags.name, [&](const BuildProgress& progress) {
        options.progress = progress;
        return BuildMap(flags.recordings, options);
      });
}

}  // namespace

void AddMapBuildCommand(Command& map) {
  const auto flags = std::make_shared<MapBuildFlags>();
  Command command = map.Subcommand(
      "build", "Build a map from recordings, with or without known poses",
      "pilotage map build warehouse drive1 drive2 --store maps");
  command.Required("NAME", &flags->name, "The map, which gets a new version")
      .Required("RECORDING", &flags->recordings, "EuRoC folders or bags")
      .Option("--survey", &flags->survey,
              "Rows of \"time x y z sigma\": where the IMU was, in site "
              "coordinates with z up");
  flags->given.AddTo(command);
  flags->given.AddSettingsTo(command);
  flags->publish.AddTo(command);
  command.Run([flags] { return RunMapBuild(*flags); });
}

}  // namespace pilotage
