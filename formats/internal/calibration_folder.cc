#include "formats/internal/calibration_folder.h"

#include <algorithm>
#include <set>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "formats/internal/euroc.h"
#include "formats/internal/input_file.h"

namespace pilotage {
namespace {

constexpr size_t kMaxFolderFiles = 100;

bool IsYamlName(const std::filesystem::path& path) {
  return ExtensionOf(path) == ".yaml" || ExtensionOf(path) == ".yml";
}

bool MayBeCalibration(const std::filesystem::path& path) {
  return IsFile(path) && path.filename() != "metadata.yaml" &&
         (IsYamlName(path) || ExtensionOf(path) == ".json" ||
          ExtensionOf(path) == ".xml");
}

int MergeRank(const CalibrationFile& file) {
  if (file.lone_camera) return 0;
  const auto first = file.chain.find(0);
  return first != file.chain.end() && first->second.has_extrinsics() ? 2 : 1;
}

bool Same(const Camera& a, const Camera& b) { return a == b; }
bool Same(int64_t a, int64_t b) { return a == b; }
bool Same(const Pose& a, const Pose& b) {
  return PoseDifference(a, b).norm() < 1e-6;
}
bool Same(const ImuNoise& a, const ImuNoise& b) {
  return a.gyro_density == b.gyro_density && a.gyro_walk == b.gyro_walk &&
         a.accel_density == b.accel_density && a.accel_walk == b.accel_walk;
}

}  // namespace

absl::StatusOr<std::vector<CalibrationFile>> ReadCalibrationFolder(
    const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> paths = EurocCalibrationFiles(folder);
  const bool own = !paths.empty();
  if (!own) paths = ListFolder(folder);
  std::erase_if(paths,
                [](const auto& path) { return !MayBeCalibration(path); });
  if (paths.size() > kMaxFolderFiles) {
    return FileError(folder,
                     "holds over 100 YAML, JSON and XML files; name the "
                     "calibration's, each with --calib");
  }
  std::vector<CalibrationFile> files;
  std::set<std::filesystem::path> included;
  absl::Status first_fault;
  for (const std::filesystem::path& path : paths) {
    absl::StatusOr<CalibrationFile> file = ReadCalibrationFile(path);
    // JSON and XML that lie beside a calibration are mostly something else.
    if (!file.ok() && IsYamlName(path)) return file.status();
    first_fault.Update(file.status());
    if (!file.ok() || file->empty()) continue;
    included.insert(file->included.begin(), file->included.end());
    files.push_back(*std::move(file));
  }
  std::erase_if(files,
                [&](const auto& file) { return included.contains(file.path); });
  if (files.empty()) {
    first_fault.Update(FileError(folder, "holds no calibration file"));
    return first_fault;
  }
  std::stable_sort(
      files.begin(), files.end(),
      [](const auto& a, const auto& b) { return MergeRank(a) < MergeRank(b); });
  if (!first_fault.ok()) {
    files[0].warnings.push_back(
        {"file_passed_over",
         absl::StrCat(first_fault.message(), "; the file is passed over")});
  }
  return files;
}

std::optional<Warning> Disagreement(const CalibrationFile& earlier,
                                    const CalibrationFile& later) {
  std::vector<std::string> parts;
  const auto compare = [&](const auto& a, const auto& b, std::string part) {
    if (a && b && !Same(*a, *b)) parts.push_back(std::move(part));
  };
  for (const auto& [index, a] : earlier.chain) {
    if (index >= kMaxCameras || !later.chain.contains(index)) continue;
    const CameraEntry& b = later.chain.at(index);
    const std::string of = absl::StrCat("cam", index, "'s ");
    compare(a.lens, b.lens, of + "lens");
    compare(a.imu_from_cam, b.imu_from_cam, of + "mounting");
    compare(a.cam_from_previous, b.cam_from_previous, of + "baseline");
    compare(a.time_offset_ns, b.time_offset_ns, of + "time offset");
  }
  if (earlier.imu && later.imu) {
    compare(earlier.imu->noise, later.imu->noise, "the IMU's noise");
  }
  if (parts.empty()) return std::nullopt;
  return Warning{
      "files_disagree",
      absl::StrCat(earlier.path.string(), " and ", later.path.string(),
                   " disagree on ", absl::StrJoin(parts, ", "),
                   "; the second is used. To choose, name files with --calib")};
}

}  // namespace pilotage
