#include "cli/admin/map_text.h"

#include <algorithm>
#include <iostream>
#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/time.h"
#include "cli/output.h"
#include "cli/robots/table.h"
#include "geometry/rotation.h"

namespace pilotage {
namespace {

using MapJson = nlohmann::ordered_json;

std::string ByteCountText(int64_t bytes) {
  const auto count = static_cast<double>(bytes);
  if (count >= 1e9) return absl::StrFormat("%.2f GB", count / 1e9);
  if (count >= 1e6) return absl::StrFormat("%.1f MB", count / 1e6);
  return absl::StrFormat("%.1f kB", count / 1e3);
}

std::string PublishedText(const MapInfo& info) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ",
                          absl::FromUnixNanos(info.published_ns),
                          absl::UTCTimeZone());
}

std::string ChecksumText(const MapInfo& info) {
  return absl::StrFormat("%016x", info.checksum);
}

MapJson MapQualityJson(const MapQuality& quality) {
  MapJson spots = MapJson::array();
  for (const WeakSpot& spot : quality.weak_spots) {
    const Eigen::Vector3d& at = spot.position_in_map;
    spots.push_back({{"first_keyframe", spot.first_keyframe},
                     {"last_keyframe", spot.last_keyframe},
                     {"position", {at.x(), at.y(), at.z()}},
                     {"reason", spot.reason}});
  }
  return {{"path_length_m", quality.path_length_m},
          {"coverage", quality.coverage},
          {"reprojection_rms_px", quality.reprojection_rms_px},
          {"median_position_sigma_m", quality.median_position_sigma_m},
          {"max_position_sigma_m", quality.max_position_sigma_m},
          {"median_rotation_sigma_rad", quality.median_rotation_sigma_rad},
          {"max_rotation_sigma_rad", quality.max_rotation_sigma_rad},
          {"loop_closures", quality.loop_closures},
          {"weak_spots", spots},
          {"warnings", quality.warnings}};
}

MapJson MapInfoJson(const MapInfo& info) {
  const MapDescription& description = info.description;
  return {{"name", info.ref.name},
          {"version", info.ref.version},
          {"active", info.active},
          {"published", PublishedText(info)},
          {"checksum", ChecksumText(info)},
          {"keyframes", info.keyframes},
          {"landmarks", info.landmarks},
          {"observations", info.observations},
          {"disk_bytes", info.disk_bytes},
          {"descriptor", description.descriptor},
          {"gravity_aligned", description.gravity_aligned},
          {"gauge", description.gauge},
          {"sources", description.sources},
          {"quality", MapQualityJson(description.quality)},
          {"robots", info.robots}};
}

void PrintMapJson(const MapJson& json) {
  std::cout << json.dump(2, ' ', false, MapJson::error_handler_t::replace)
            << "\n";
}

void PrintMapJsonArray(const std::vector<MapInfo>& versions) {
  MapJson array = MapJson::array();
  for (const MapInfo& info : versions) array.push_back(MapInfoJson(info));
  PrintMapJson(array);
}

void PrintMapField(const char* label, const std::string& value) {
  if (value.empty()) return;
  std::cout << absl::StrFormat("  %-14s%s\n", label, Printable(value));
}

void PrintMapQuality(const MapQuality& quality) {
  constexpr size_t kMaxPrintedSpots = 10;
  if (quality.path_length_m > 0) {
    PrintMapField("path", absl::StrFormat("%.1f m", quality.path_length_m));
  }
  if (quality.reprojection_rms_px > 0) {
    PrintMapField("coverage",
                  absl::StrFormat("%.0f%% of the path is well mapped",
                                  100 * quality.coverage));
    PrintMapField("reprojection",
                  absl::StrFormat("%.2f px RMS", quality.reprojection_rms_px));
  }
  if (quality.max_position_sigma_m > 0) {
    PrintMapField(
        "uncertainty",
        absl::StrFormat("median %.3f m, %.2f deg; worst %.3f m, %.2f deg",
                        quality.median_position_sigma_m,
                        quality.median_rotation_sigma_rad / kRadiansPerDegree,
                        quality.max_position_sigma_m,
                        quality.max_rotation_sigma_rad / kRadiansPerDegree));
  }
  if (quality.loop_closures > 0) {
    PrintMapField("loop closures", absl::StrCat(quality.loop_closures));
  }
  const size_t spots = quality.weak_spots.size();
  for (size_t i = 0; i < std::min(spots, kMaxPrintedSpots); ++i) {
    const WeakSpot& spot = quality.weak_spots[i];
    const Eigen::Vector3d& at = spot.position_in_map;
    PrintMapField(
        "weak spot",
        absl::StrFormat("keyframes %d-%d, near (%.1f, %.1f, %.1f): %s",
                        spot.first_keyframe, spot.last_keyframe, at.x(), at.y(),
                        at.z(), spot.reason));
  }
  if (spots > kMaxPrintedSpots) {
    PrintMapField("weak spots", absl::StrCat(spots - kMaxPrintedSpots,
                                             " more; --json lists them all"));
  }
  for (const std::string& warning : quality.warnings) {
    PrintMapField("warning", warning);
  }
}

}  // namespace

void PrintMapInfo(const MapInfo& info, bool json) {
  if (json) return PrintMapJson(MapInfoJson(info));
  const MapDescription& description = info.description;
  std::cout << Printable(info.ref.ToString())
            << (info.active ? " (active)\n" : " (not active)\n");
  PrintMapField("published", PublishedText(info));
  PrintMapField("keyframes", absl::StrCat(info.keyframes));
  PrintMapField("landmarks", absl::StrCat(info.landmarks, ", in ",
                                          info.observations, " observations"));
  PrintMapField("size", ByteCountText(info.disk_bytes));
  PrintMapField("checksum", ChecksumText(info));
  PrintMapField("descriptor", description.descriptor.empty()
                                  ? "none: robots bring their own matches"
                                  : description.descriptor);
  PrintMapField("frame", description.gravity_aligned
                             ? "z points up"
                             : "not known to be gravity-aligned");
  PrintMapField("gauge", description.gauge);
  for (const std::string& source : description.sources) {
    PrintMapField("source", source);
  }
  PrintMapQuality(description.quality);
  PrintMapField("in use by", absl::StrJoin(info.robots, ", "));
}

void PrintMapList(const std::vector<MapInfo>& versions, bool json) {
  if (json) return PrintMapJsonArray(versions);
  if (versions.empty()) {
    std::cout << "There are no maps yet; `pilotage map build` makes one.\n";
    return;
  }
  std::vector<std::vector<std::string>> rows = {
      {"NAME", "VERSION", "ACTIVE", "KEYFRAMES", "LANDMARKS", "SIZE", "ROBOTS",
       "PUBLISHED"}};
  for (const MapInfo& info : versions) {
    rows.push_back({info.ref.name, absl::StrCat(info.ref.version),
                    info.active ? "yes" : "no", absl::StrCat(info.keyframes),
                    absl::StrCat(info.landmarks),
                    ByteCountText(info.disk_bytes),
                    absl::StrCat(info.robots.size()), PublishedText(info)});
  }
  std::cout << FormatTable(rows);
}

void PrintMapChanges(const std::string& done,
                     const std::vector<MapInfo>& versions, bool json) {
  if (json) return PrintMapJsonArray(versions);
  if (versions.empty()) std::cout << done << " no maps\n";
  for (const MapInfo& info : versions) {
    std::cout << done << " " << Printable(info.ref.ToString()) << "\n";
  }
}

void PrintMapVerdicts(const std::vector<MapVerdict>& verdicts, bool json) {
  MapJson array = MapJson::array();
  for (const auto& [info, status] : verdicts) {
    const std::string problem(status.message());
    array.push_back({{"name", info.ref.name},
                     {"version", info.ref.version},
                     {"checksum", ChecksumText(info)},
                     {"ok", status.ok()},
                     {"problem", problem}});
    if (json) continue;
    std::cout << Printable(status.ok() ? absl::StrCat(info.ref.ToString(),
                                                      " is whole: checksum ",
                                                      ChecksumText(info))
                                       : problem)
              << "\n";
  }
  if (json) return PrintMapJson(array);
  if (verdicts.empty()) std::cout << "There are no maps to verify.\n";
}

void PrintFileWritten(const std::string& path, int64_t bytes, bool json) {
  if (json) return PrintMapJson({{"file", path}, {"bytes", bytes}});
  std::cout << "Wrote " << Printable(path) << ", " << ByteCountText(bytes)
            << "\n";
}

}  // namespace pilotage
