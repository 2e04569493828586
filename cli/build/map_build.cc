#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/build/flags.h"
#include "cli/build/subcommands.h"
#include "formats/calibration.h"
#include "formats/trajectory.h"
#include "mapping/build.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapBuildFlags {
  std::string name;
  std::vector<std::string> recordings;
  std::string survey;
  std::string out;
  GivenPoseFlags given;
  PublishFlags publish;
};

absl::Status WriteCalibrations(const std::filesystem::path& folder,
                               const std::vector<Calibration>& calibrations) {
  for (size_t i = 0; i < calibrations.size(); ++i) {
    const std::string name = i == 0
                                 ? "calibration.yaml"
                                 : absl::StrCat("calibration-", i + 1, ".yaml");
    PILOTAGE_RETURN_IF_ERROR(WriteCalibration(folder / name, calibrations[i]));
  }
  return absl::OkStatus();
}

absl::Status RunMapBuild(const MapBuildFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(BuildOptions options, flags.given.ToBuildOptions());
  if (!flags.survey.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(options.survey,
                              ReadSurveyedPositions(flags.survey));
    if (options.survey.empty()) {
      return absl::InvalidArgumentError(flags.survey + " has no positions");
    }
  }
  std::vector<Calibration> calibrations;
  options.on_calibration = [&](const Calibration& refined) {
    calibrations.push_back(refined);
  };
  PILOTAGE_RETURN_IF_ERROR(flags.publish.MakeAndPublish(
      flags.name, [&](const BuildProgress& progress) {
        options.progress = progress;
        return BuildMap(flags.recordings, options);
      }));
  if (flags.out.empty()) return absl::OkStatus();
  return WriteCalibrations(flags.out, calibrations);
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
              "coordinates with z up")
      .Option("--out", &flags->out,
              "A folder for calibration.yaml, the refined calibration with its "
              "sigmas");
  flags->given.AddTo(command);
  flags->given.AddMasksTo(command);
  flags->given.AddSettingsTo(command);
  flags->publish.AddTo(command);
  command.Run([flags] { return RunMapBuild(*flags); });
}

}  // namespace pilotage
