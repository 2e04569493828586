#include <filesystem>
#include <iostream>
#include <memory>
#include <string>

#include "cli/admin/commands.h"
#include "cli/admin/map_text.h"
#include "cli/output.h"
#include "evaluation/report/map_report.h"
#include "formats/files.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapShowFlags : AdminFlags {
  std::string map;
  std::string report;
  std::string out;
};

absl::Status WriteMapReport(MapRepository& maps, const MapRef& ref,
                            const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(const MapOverview overview, maps.Overview(ref, {}));
  PILOTAGE_RETURN_IF_ERROR(WriteFile(path, MapReportHtml(overview)));
  std::cerr << "Wrote " << Printable(path) << "\n";
  return absl::OkStatus();
}

absl::Status ShowMap(const MapShowFlags& flags) {
  PILOTAGE_ASSIGN_OR_RETURN(const MapRef ref, ParseMapRef(flags.map));
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.where.Open(MapAccess::kRead));
  PILOTAGE_ASSIGN_OR_RETURN(const MapInfo info, maps->Show(ref));
  PrintMapInfo(info, flags.json);
  if (!flags.report.empty()) {
    PILOTAGE_RETURN_IF_ERROR(WriteMapReport(*maps, info.ref, flags.report));
  }
  if (flags.out.empty()) return absl::OkStatus();
  return WriteMapReport(*maps, info.ref,
                        std::filesystem::path(flags.out) / "report.html");
}

}  // namespace

void AddMapShowCommand(Command& map) {
  const auto flags = std::make_shared<MapShowFlags>();
  Command command = map.Subcommand(
      "show", "Describe a version: its size, uncertainty and weak spots.",
      "pilotage map show hall@2 --store maps/ --report hall.html");
  command
      .Required("map", &flags->map,
                "NAME for the active version, or NAME@VERSION")
      .Option("--report", &flags->report,
              "Also draw the map, in this HTML file")
      .Option("--out", &flags->out, "The same, as report.html in this folder");
  flags->AddTo(command);
  command.Run([flags] { return ShowMap(*flags); });
}

}  // namespace pilotage
