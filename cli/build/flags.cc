#include "cli/build/flags.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cli/admin/map_text.h"
#include "cli/output.h"
#include "cli/settings.h"
#include "formats/mask.h"
#include "formats/trajectory.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

absl::StatusOr<MapData> MakeWithProgress(const PublishFlags::MapMaker& make) {
  ProgressLine line;
  return make([&](const std::string& stage, double fraction) {
    line.Show(stage, fraction);
  });
}

}  // namespace

void GivenPoseFlags::AddTo(Command& command) {
  command
      .Option("--poses", &poses, "Poses of the IMU in the map, in TUM format")
      .Option("--pose-sigma", &sigma,
              "METRES,DEGREES: how far the poses may be off, on each axis")
      .Option("--pose-correlation", &correlation,
              "The share of that variance which all poses have in common; 0 if "
              "their errors are independent")
      .Option("--calib", &calibration,
              "A Kalibr or EuRoC calibration file; may be repeated");
}

void GivenPoseFlags::AddSettingsTo(Command& command) {
  command.Option(
      "--settings", &settings,
      "A file of settings, for the odometry of a build without --poses");
}

void GivenPoseFlags::AddMasksTo(Command& command) {
  command.Option("--mask", &masks, kMaskHelp);
}

absl::StatusOr<std::vector<StampedPose>> GivenPoseFlags::ReadPoses() const {
  if (poses.empty()) return std::vector<StampedPose>();
  PILOTAGE_ASSIGN_OR_RETURN(std::vector<StampedPose> read,
                            ReadTrajectory(poses));
  if (read.empty()) return absl::InvalidArgumentError(poses + " has no poses");
  return read;
}

absl::StatusOr<std::optional<PoseAccuracy>> GivenPoseFlags::Accuracy() const {
  if (sigma.empty()) return std::nullopt;
  const std::vector<std::string> parts = absl::StrSplit(sigma, ',');
  PoseAccuracy accuracy{.common_share = correlation};
  double degrees = 0;
  if (parts.size() != 2 || !absl::SimpleAtod(parts[0], &accuracy.sigma_m) ||
      !absl::SimpleAtod(parts[1], &degrees)) {
    return absl::InvalidArgumentError(
        absl::StrCat("--pose-sigma is \"", Printable(sigma),
                     "\"; need METRES,DEGREES, such as 0.01,1"));
  }
  accuracy.sigma_rad = degrees * kRadiansPerDegree;
  if (const absl::Status valid = accuracy.Validate(); !valid.ok()) {
    return absl::InvalidArgumentError(
        absl::StrCat("--pose-sigma or --pose-correlation: ", valid.message()));
  }
  return accuracy;
}

absl::StatusOr<BuildOptions> GivenPoseFlags::ToBuildOptions() const {
  if (poses.empty() != sigma.empty()) {
    return absl::InvalidArgumentError(
        poses.empty() ? "--pose-sigma needs --poses"
                      : "--poses needs --pose-sigma METRES,DEGREES, such as "
                        "0.01,1: a map must know its own error");
  }
  BuildOptions options{.calibration_files = calibration, .mask_files = masks};
  PILOTAGE_ASSIGN_OR_RETURN(const auto accuracy, Accuracy());
  options.pose_accuracy = accuracy.value_or(PoseAccuracy());
  PILOTAGE_ASSIGN_OR_RETURN(options.settings, ReadSettingsFlag(settings));
  PILOTAGE_ASSIGN_OR_RETURN(options.poses, ReadPoses());
  return options;
}

void PublishFlags::AddTo(Command& command) {
  where.AddTo(command);
  command
      .Option("--no-activate", &no_activate,
              "Leave new sessions on the version that is active now")
      .Option("--json", &json, "Print the summary as JSON");
}

absl::Status PublishFlags::MakeAndPublish(const std::string& name,
                                          const MapMaker& make) const {
  PILOTAGE_RETURN_IF_ERROR(ValidateMapName(name));
  {
    // A server is not contacted until it is asked something.
    PILOTAGE_ASSIGN_OR_RETURN(const auto maps, where.Open(MapAccess::kWrite));
    PILOTAGE_RETURN_IF_ERROR(maps->List().status());
  }
  PILOTAGE_ASSIGN_OR_RETURN(const MapData map, MakeWithProgress(make));
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps, where.Open(MapAccess::kWrite));
  PILOTAGE_ASSIGN_OR_RETURN(
      const MapInfo info, maps->Publish(name, map, {.activate = !no_activate}));
  PrintMapInfo(info, json);
  return absl::OkStatus();
}

}  // namespace pilotage
