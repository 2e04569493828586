#include <memory>
#include <string>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "cli/admin/map_text.h"
#include "cli/build/flags.h"
#include "cli/build/subcommands.h"
#include "cli/output.h"
#include "formats/calibration.h"
#include "mapping/import.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapImportFlags {
  std::string name;
  std::string matches, keyframes;
  std::string colmap, images, scale;
  std::string pack;
  GivenPoseFlags given;
  PublishFlags publish;
};

// Checks the flags that go with one source, so that none is silently ignored.
absl::Status CheckImportFlags(const MapImportFlags& flags) {
  const bool matches = !flags.matches.empty();
  const bool colmap = !flags.colmap.empty();
  if (int{matches} + int{colmap} + int{!flags.pack.empty()} != 1) {
    return absl::InvalidArgumentError(
        "give exactly one of --matches, --colmap and --pack");
  }
  const struct {
    const char* name;
    bool given, required, allowed;
  } uses[] = {
      {"--keyframes", !flags.keyframes.empty(), matches, matches},
      {"--pose-sigma", !flags.given.sigma.empty(), matches, matches || colmap},
      {"--calib", !flags.given.calibration.empty(), matches, matches || colmap},
      {"--images", !flags.images.empty(), colmap, colmap},
      {"--poses", !flags.given.poses.empty(), false, colmap},
      {"--scale", !flags.scale.empty(), false, colmap}};
  const char* source = matches ? "--matches" : colmap ? "--colmap" : "--pack";
  for (const auto& use : uses) {
    if (use.given ? use.allowed : !use.required) continue;
    return absl::InvalidArgumentError(absl::StrCat(
        source, use.given ? " does not take " : " needs ", use.name));
  }
  return absl::OkStatus();
}

absl::StatusOr<MapData> MapFromMatchFiles(const MapImportFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto accuracy, flags.given.Accuracy());
  PILOTAGE_ASSIGN_OR_RETURN(const Rig rig, ReadRig(flags.given.calibration));
  return ImportMatches(
      {flags.matches, flags.keyframes, *accuracy, rig.cameras[0]});
}

absl::StatusOr<MapData> MapFromColmapModel(const MapImportFlags& flags,
                                           const BuildProgress& progress) {
  ColmapImport import{
      .model = flags.colmap, .images = flags.images, .progress = progress};
  PILOTAGE_ASSIGN_OR_RETURN(import.poses, flags.given.ReadPoses());
  PILOTAGE_ASSIGN_OR_RETURN(import.accuracy, flags.given.Accuracy());
  if (!flags.scale.empty() &&
      !absl::SimpleAtod(flags.scale, &import.metres_per_unit.emplace())) {
    return absl::InvalidArgumentError(
        absl::StrCat("--scale is \"", Printable(flags.scale),
                     "\"; need a number of metres"));
  }
  if (!flags.given.calibration.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(const Rig rig, ReadRig(flags.given.calibration));
    import.body_from_cam = rig.cameras[0].imu_from_cam;
  }
  return ImportColmap(import);
}

absl::StatusOr<MapInfo> PublishPackFile(const MapImportFlags& flags) {
  PILOTAGE_RETURN_IF_ERROR(ValidateMapName(flags.name));
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.publish.where.Open(MapAccess::kWrite));
  ProgressLine line;
  return maps->ImportPack(
      flags.name,
      FileProducer(flags.pack,
                   [&](double done) { line.Show("importing", done); }),
      {.activate = !flags.publish.no_activate});
}

absl::Status RunMapImport(const MapImportFlags& flags) {
  PILOTAGE_RETURN_IF_ERROR(CheckImportFlags(flags));
  if (!flags.pack.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(const MapInfo info, PublishPackFile(flags));
    PrintMapInfo(info, flags.publish.json);
    return absl::OkStatus();
  }
  return flags.publish.MakeAndPublish(
      flags.name, [&](const BuildProgress& progress) {
        return flags.colmap.empty() ? MapFromMatchFiles(flags)
                                    : MapFromColmapModel(flags, progress);
      });
}

}  // namespace

void AddMapImportCommand(Command& map) {
  const auto flags = std::make_shared<MapImportFlags>();
  Command command = map.Subcommand(
      "import", "Make a map from a COLMAP model, match files or a pack",
      "pilotage map import door --store maps --colmap sparse --images images "
      "--scale 0.5 --pose-sigma 0.02,0.3");
  command.Required("NAME", &flags->name, "The map, which gets a new version")
      .Option("--pack", &flags->pack, "A file written by `map export --pack`")
      .Option("--matches", &flags->matches,
              "Matches of your own front end; needs --keyframes, --pose-sigma "
              "and --calib")
      .Option("--keyframes", &flags->keyframes,
              "Poses of the camera in the map, in TUM format")
      .Option("--colmap", &flags->colmap,
              "A text or binary model; needs --images, and either --poses (the "
              "camera's, without --calib) or --scale and --pose-sigma")
      .Option("--images", &flags->images, "The folder of the model's images")
      .Option("--scale", &flags->scale, "Metres in one unit of the model");
  flags->given.AddTo(command);
  flags->publish.AddTo(command);
  command.Run([flags] { return RunMapImport(*flags); });
}

}  // namespace pilotage
