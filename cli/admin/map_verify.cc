#include <memory>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "cli/output.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapVerifyFlags : AdminFlags {
  std::string map;
};

absl::StatusOr<std::vector<MapInfo>> VersionsToVerify(MapRepository& maps,
                                                      const std::string& map) {
  PILOTAGE_ASSIGN_OR_RETURN(std::vector<MapInfo> versions, maps.List());
  if (map.empty()) return versions;
  PILOTAGE_ASSIGN_OR_RETURN(const MapRef ref, ParseMapRef(map));
  PILOTAGE_RETURN_IF_ERROR(maps.Show(ref).status());
  std::erase_if(versions, [&](const MapInfo& info) {
    return info.ref != ref && MapRef{info.ref.name} != ref;
  });
  return versions;
}

absl::Status VerifyMaps(const MapVerifyFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.where.Open(MapAccess::kRead));
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<MapInfo> versions,
                            VersionsToVerify(*maps, flags.map));
  std::vector<MapVerdict> verdicts;
  int damaged = 0;
  for (ProgressLine progress; const MapInfo& info : versions) {
    progress.Show("Verifying " + Printable(info.ref.ToString()),
                  static_cast<double>(verdicts.size()) /
                      static_cast<double>(versions.size()));
    absl::Status status = maps->Verify(info.ref).status();
    if (!status.ok() && !absl::IsDataLoss(status)) return status;
    damaged += status.ok() ? 0 : 1;
    verdicts.push_back({info, status});
  }
  PrintMapVerdicts(verdicts, flags.json);
  if (damaged == 0) return absl::OkStatus();
  return absl::DataLossError(
      absl::StrCat("damaged versions: ", damaged, " of ", versions.size(),
                   "; `pilotage map restore` mends them from a backup"));
}

}  // namespace

void AddMapVerifyCommand(Command& map) {
  const auto flags = std::make_shared<MapVerifyFlags>();
  Command command =
      map.Subcommand("verify", "Read and check every record of maps.",
                     "pilotage map verify hall --store maps/");
  command.Option(
      "map", &flags->map,
      "NAME@VERSION, NAME for all its versions, or none for all maps");
  flags->AddTo(command);
  command.Run([flags] { return VerifyMaps(*flags); });
}

}  // namespace pilotage
