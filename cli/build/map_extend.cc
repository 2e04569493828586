#include <iostream>
#include <memory>
#include <string>
#include <vector>

#include "cli/build/flags.h"
#include "cli/build/subcommands.h"
#include "mapping/build.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapExtendFlags {
  std::string map;
  std::vector<std::string> recordings;
  GivenPoseFlags given;
  PublishFlags publish;
};

absl::StatusOr<MapData> ReadMapToExtend(const WhereFlags& where,
                                        const MapRef& ref) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps, where.Open(MapAccess::kRead));
  return maps->Read(ref);
}

absl::Status RunMapExtend(const MapExtendFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(BuildOptions options, flags.given.ToBuildOptions());
  PILOTAGE_ASSIGN_OR_RETURN(const MapRef ref, ParseMapRef(flags.map));
  PILOTAGE_ASSIGN_OR_RETURN(MapData base,
                            ReadMapToExtend(flags.publish.where, ref));
  const size_t keyframes_before = base.keyframes.size();
  size_t added = 0;
  PILOTAGE_RETURN_IF_ERROR(flags.publish.MakeAndPublish(
      ref.name, [&](const BuildProgress& progress) {
        options.progress = progress;
        auto extended = ExtendMap(std::move(base), flags.recordings, options);
        if (extended.ok())
          added = extended->keyframes.size() - keyframes_before;
        return extended;
      }));
  if (!flags.publish.json) std::cout << "New keyframes: " << added << "\n";
  return absl::OkStatus();
}

}  // namespace

void AddMapExtendCommand(Command& map) {
  const auto flags = std::make_shared<MapExtendFlags>();
  Command command = map.Subcommand(
      "extend",
      "Add what is new in recordings, as a new version in the same frame",
      "pilotage map extend warehouse new-aisle --store maps");
  command.Required("MAP", &flags->map, "NAME or NAME@VERSION to start from")
      .Required("RECORDING", &flags->recordings, "EuRoC folders or bags");
  flags->given.AddTo(command);
  flags->given.AddMasksTo(command);
  flags->given.AddSettingsTo(command);
  flags->publish.AddTo(command);
  command.Run([flags] { return RunMapExtend(*flags); });
}

}  // namespace pilotage
