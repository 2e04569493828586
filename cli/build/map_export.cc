#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>
#include <string>

#include "cli/admin/where.h"
#include "cli/build/subcommands.h"
#include "cli/output.h"
#include "formats/files.h"
#include "mapping/export.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MapExportFlags {
  std::string map;
  WhereFlags where;
  std::string pack, poses, colmap, ply;
  bool binary = false;
  bool json = false;
};

absl::Status WritePackFile(MapRepository& maps, const MapRef& ref,
                           const std::string& path) {
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  PILOTAGE_RETURN_IF_ERROR(maps.ExportPack(ref, [&](std::string_view bytes) {
    file.Append(bytes);
    return absl::OkStatus();
  }));
  return file.Commit();
}

absl::Status WriteForOtherTools(MapRepository& maps, const MapRef& ref,
                                const MapExportFlags& flags) {
  if ((flags.poses + flags.colmap + flags.ply).empty()) return absl::OkStatus();
  PILOTAGE_ASSIGN_OR_RETURN(const MapData map, maps.Read(ref));
  if (!flags.poses.empty())
    PILOTAGE_RETURN_IF_ERROR(ExportPoses(map, flags.poses));
  if (!flags.ply.empty()) PILOTAGE_RETURN_IF_ERROR(ExportPly(map, flags.ply));
  if (flags.colmap.empty()) return absl::OkStatus();
  return ExportColmap(map, flags.colmap,
                      flags.binary ? ColmapForm::kBinary : ColmapForm::kText);
}

// To standard error unless it is JSON, since a file may be standard output.
void PrintExported(const MapRef& ref, const MapExportFlags& flags) {
  nlohmann::json written = nlohmann::json::array();
  for (const std::string& path :
       {flags.pack, flags.poses, flags.colmap, flags.ply}) {
    if (path.empty()) continue;
    written.push_back(path);
    if (flags.json) continue;
    std::cerr << Printable("Wrote " + ref.ToString() + " to " + path) << "\n";
  }
  if (!flags.json) return;
  const nlohmann::json result = {
      {"name", ref.name}, {"version", ref.version}, {"written", written}};
  std::cout << result.dump(2, ' ', false,
                           nlohmann::json::error_handler_t::replace)
            << "\n";
}

absl::Status RunMapExport(const MapExportFlags& flags) {
  if ((flags.pack + flags.poses + flags.colmap + flags.ply).empty()) {
    return absl::InvalidArgumentError(
        "give at least one of --pack, --poses, --colmap and --ply");
  }
  PILOTAGE_ASSIGN_OR_RETURN(const MapRef named, ParseMapRef(flags.map));
  PILOTAGE_ASSIGN_OR_RETURN(const auto maps,
                            flags.where.Open(MapAccess::kRead));
  // All files are of one version, even if another is activated meanwhile.
  PILOTAGE_ASSIGN_OR_RETURN(const MapInfo info, maps->Show(named));
  if (!flags.pack.empty()) {
    PILOTAGE_RETURN_IF_ERROR(WritePackFile(*maps, info.ref, flags.pack));
  }
  PILOTAGE_RETURN_IF_ERROR(WriteForOtherTools(*maps, info.ref, flags));
  PrintExported(info.ref, flags);
  return absl::OkStatus();
}

}  // namespace

void AddMapExportCommand(Command& map) {
  const auto flags = std::make_shared<MapExportFlags>();
  Command command = map.Subcommand(
      "export", "Write a map as a pack, poses, a COLMAP model or a point cloud",
      "pilotage map export warehouse --store maps --pack warehouse.pack");
  command.Required("MAP", &flags->map, "NAME or NAME@VERSION")
      .Option("--pack", &flags->pack,
              "One file that imports to an identical map")
      .Option("--poses", &flags->poses,
              "The IMU's pose at each keyframe, in TUM format; a .csv file "
              "gets covariances too")
      .Option("--colmap", &flags->colmap, "A folder for a COLMAP model")
      .Option("--binary", &flags->binary,
              "Write that model in binary, not text")
      .Option("--ply", &flags->ply, "Landmarks and keyframes as a point cloud")
      .Option("--json", &flags->json, "Print what was written as JSON");
  flags->where.AddTo(command);
  command.Run([flags] { return RunMapExport(*flags); });
}

}  // namespace pilotage
